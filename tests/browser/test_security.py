def test_the_figures_follow_the_trusted_sensors_and_a_card_opens_its_attack(page):
    before = page.value("attacks.1.channels")
    page.click("#to-security")
    page.wait_for_text("#security-detectable", "4")
    assert page.text("#security-correctable") == "2"
    page.until(lambda: len(page.charts("security-charts")) == 3)
    page.fill("#security-trusted", "9")
    page.wait_for_text("#security-notes", "There is no sensor 9")
    page.fill("#security-trusted", "1")
    page.wait_for_text("#security-mimic", "refute any second story")
    page.fill("#security-trusted", " ")
    page.wait_for_text("#security-mimic", "sensors 1, 2, 3")

    page.click("#open-mimic")
    assert page.verdict("multi_observer") == "misled"
    page.click("#undo")
    assert page.verdict("multi_observer") == "tracks"
    assert page.value("attacks.1.channels") == before
