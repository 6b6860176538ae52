import numpy as np

from core.running.scoring import alarm_scores


def test_alarms_just_after_an_attack_are_not_false():
    k = np.arange(40)
    scores = alarm_scores(np.isin(k, [2, 13, 14, 29, 30]), (k >= 10) & (k < 20), k / 2)
    assert scores == {"alarms": 5, "delay": 1.5, "false_alarm_rate": 2 / 20, "miss_rate": 0.8}
