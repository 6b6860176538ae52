def test_a_cell_opens_an_attack_that_is_survived_and_one_that_is_not(page, tmp_path):
    page.click("#to-robustness")
    assert page.find("#loose-8-2").text == "0.5714"
    page.wait_for_text("#memory-held", "kB")
    assert "0.7059" in page.download("#robustness-latex", tmp_path / "downloads").read_text()
    page.click("#strict-10-3")
    assert page.verdict("multi_observer") == "tracks"
    page.click("#offer")
    assert page.verdict("multi_observer") == "misled"

    page.click("#to-robustness")
    page.fill("#robustness-most", "200")
    page.until(lambda: len(page.charts("robustness-maps")) == 3)
    page.fill("#robustness-size", "none")
    page.wait_for_text("#robustness-problem", "Group size: Expected a number")
