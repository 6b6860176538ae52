import core


def test_a_parameter_called_alpha_keeps_its_digits():
    scenario = {
        "duration": 0.1,
        "plant": {"kind": "nonlinear", "f": ["-α*x1"], "g": ["x1"], "parameters": {"α": 1.01}},
        "estimators": [{"kind": "kalman_bank", "hypotheses": {"α": [1.01, 1.02]}}],
    }
    bank = core.run(core.load(scenario)).estimators["kalman_bank"]
    assert bank.legend["probabilities"] == ["α = 1.01", "α = 1.02"]
