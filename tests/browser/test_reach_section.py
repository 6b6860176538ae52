def test_the_ellipsoid_follows_the_attack_and_the_states(page):
    page.click("#to-security")
    page.wait_for_text("#reach-report", "Largest reach of the estimation error")
    page.until(lambda: len(page.charts("reach-charts")) == 1)

    page.choose("#reach-target", "actuators")
    page.wait_for_text("#reach-report", "Largest reach of the state")
    assert not page.find("#reach-false_alarm_rate").is_displayed()
    third = page.text('#reach-across option[value="2"]')
    page.choose("#reach-across", "2")
    page.wait_for_text("#reach-charts .xtitle", third)

    page.fill("#reach-actuators", "9")
    page.wait_for_text("#reach-status", "Actuators: There is no actuator 9")
