"""The figures printed in Szerszen (2009), Tables II to VI."""

# The mean is printed as 3.49%, of returns that are in percent already.
TABLE_II = {"all": {"n": "6812", "mean": "0.0349", "sd": "1.03", "skewness": "-1.7465", "kurtosis": "42.79"}}

# fmt: off
# Table III: the posterior mean and standard deviation.
POSTERIORS = {
    "levy_pj": {
        "mu": (0.0003678, 9.32e-05), "kappa": (0.0143, 0.0027), "theta": (-9.5555, 0.1158),
        "sigma": (0.133, 0.0102), "jump_rate": (0.0022, 0.000816), "jump_mean": (-0.0436, 0.0284),
        "jump_sd": (0.0886, 0.0181), "rho": (-0.5891, 0.0411),
    },
    "levy_pjsv": {
        "mu": (0.000463, 0.000118), "kappa": (0.0045, 0.0027), "theta": (-5.9237, 2.2717),
        "sigma": (0.4827, 0.0995), "diffusion_scale": (0.0091, 0.000105), "jump_mean": (-0.0022, 0.0019),
        "jump_sd": (0.0321, 0.0019),
    },
    "levy_diffpjsv": {
        "mu": (0.0003696, 9.32e-05), "kappa": (0.0141, 0.0028), "theta": (-6.1545, 0.3666),
        "sigma": (0.1309, 0.0109), "diffusion_scale": (0.1849, 0.0313), "jump_mean": (-0.0382, 0.0244),
        "jump_sd": (0.0845, 0.0154), "rho": (-0.588, 0.0411),
    },
    "levy_sj": {
        "mu": (0.0002824, 0.000101), "kappa": (0.0107, 0.0022), "theta": (-10.0638, 0.2144),
        "sigma": (0.179, 0.0133), "stable_scale": (0.003, 0.000168), "stable_alpha": (1.8528, 0.0319),
        "stable_beta": (0.4869, 0.2045), "rho": (-0.7496, 0.0466),
    },
    "levy_sjsv": {
        "mu": (0.0004606, 0.000115), "kappa": (0.0027, 0.0015), "theta": (-11.7911, 3.8597),
        "sigma": (0.2874, 0.0328), "diffusion_scale": (0.0086, 9.57e-05), "stable_alpha": (1.8974, 0.0394),
        "stable_beta": (0.3882, 0.2549),
    },
    "levy_diffsjsv": {
        "mu": (0.0002547, 9.823e-05), "kappa": (0.0145, 0.0027), "theta": (-9.6756, 0.1179),
        "sigma": (0.1307, 0.0101), "stable_scale": (0.5463, 0.1094), "stable_alpha": (1.6212, 0.0815),
        "stable_beta": (0.8256, 0.1379), "rho": (-0.6428, 0.0443),
    },
}
MEANS = {name: {key: mean for key, (mean, _) in row.items()} for name, row in POSTERIORS.items()}

# Table IV: the medians of the mean, sd, skewness, kurtosis and autocorrelation of the shocks.
SHOCKS = {
    ("levy_pj", "return"): (0.0035, 1.0002, -0.0484, 3.2578, 0.0226),
    ("levy_pjsv", "return"): (3.97e-05, 0.9084, -0.0382, 3.7349, 0.0166),
    ("levy_diffpjsv", "return"): (0.0035, 1.0002, -0.047, 3.2481, 0.0232),
    ("levy_sj", "return"): (0.005, 0.9995, -0.0074, 3.059, 0.0101),
    ("levy_sjsv", "return"): (0.0001, 0.8965, -0.0301, 3.7059, 0.0209),
    ("levy_diffsjsv", "return"): (0.0024, 0.9999, 0.0076, 3.1397, 0.0198),
    ("levy_pj", "volatility"): (-0.003, 0.9998, 0.0064, 3.0302, 0.0077),
    ("levy_pjsv", "volatility"): (-0.0107, 1.0003, 0.0003, 2.9974, 0.0005),
    ("levy_diffpjsv", "volatility"): (-0.0027, 0.9999, 0.0057, 3.0284, 0.0078),
    ("levy_sj", "volatility"): (-0.0049, 0.9998, 0.001, 3.0186, 0.0052),
    ("levy_sjsv", "volatility"): (-0.0063, 1.0, 0.0011, 2.998, 0.0001),
    ("levy_diffsjsv", "volatility"): (-0.0023, 0.9998, -0.0045, 3.0269, 0.0067),
}

# Tables V and VI: the mean, sd, skewness and kurtosis of forecast residuals, Jarque-Bera, and coverage.
FORECASTS = {
    "levy_pj": (0.0022, 0.9937, -0.0569, 3.1517, 10.2113, 0.012, 0.0511, 0.1),
    "levy_pjsv": (-0.0054, 0.8834, -0.2335, 4.9226, 1110.0, 0.0081, 0.0367, 0.073),
    "levy_diffpjsv": (0.0022, 0.9922, -0.0608, 3.1642, 11.8461, 0.0125, 0.0509, 0.0997),
    "levy_sj": (0.0033, 0.9829, -0.0266, 3.1042, 3.8866, 0.0103, 0.0484, 0.0979),
    "levy_sjsv": (-0.0133, 0.891, -0.1221, 3.7942, 195.9642, 0.0094, 0.0388, 0.0768),
    "levy_diffsjsv": (0.0024, 0.9931, -0.0014, 3.0981, 2.7327, 0.0098, 0.0506, 0.0997),
}
# fmt: on
