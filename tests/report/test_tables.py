from math import inf, nan

from spdenoise.report import tables
from spdenoise.report.experiment import Trial
from spdenoise.report.means import METRICS, Means

MEANS = Means(
    [
        Trial("a.png", "median", 0.3, 0, 20.0, 1.0, 5.0, 0.90001, nan, 255, 0.001),
        Trial("a.png", "median", 0.3, 1, 21.0, 1.0, 6.0, 0.90001, nan, 255, 0.003),
        Trial("a.png", "pa1", 0.3, 0, inf, 0.0, 0.00123, 0.90002, 7.0, 255, 0.25),
        Trial("a.png", "pa1", 0.3, 1, inf, 0.0, 0.00123, 0.90002, 7.0, 255, 0.25),
    ]
)


def test_text_marks_the_best_and_its_ties():
    assert list(tables.as_text(tables.by_density(MEANS))) == [
        "Noise  Algorithm  PSNR (dB)     SSIM   IEF       MAE   Time (ms)",
        "30%    median         20.50   0.9000*  n/a      5.50        2.00*",
        "30%    pa1              inf*  0.9000*  7.0   0.00123*     250.00",
    ]


def test_markdown():
    assert list(tables.as_markdown(tables.by_density(MEANS))) == [
        "| Noise | Algorithm | PSNR (dB) |       SSIM | IEF |         MAE | Time (ms) |",
        "| ----- | --------- | --------: | ---------: | --: | ----------: | --------: |",
        "| 30%   | median    |     20.50 | **0.9000** | n/a |        5.50 |  **2.00** |",
        "| 30%   | pa1       |   **inf** | **0.9000** | 7.0 | **0.00123** |    250.00 |",
    ]


def test_latex():
    assert [" ".join(line.split()) for line in tables.as_latex(tables.by_density(MEANS))] == [
        r"\begin{tabular}{llrrrrr}",
        r"\hline",
        r"Noise & Algorithm & PSNR (dB) & SSIM & IEF & MAE & Time (ms) \\",
        r"\hline",
        r"30\% & median & 20.50 & \textbf{0.9000} & n/a & 5.50 & \textbf{2.00} \\",
        r"30\% & pa1 & \textbf{$\infty$} & \textbf{0.9000} & 7.0 & \textbf{0.00123} & 250.00 \\",
        r"\hline",
        r"\end{tabular}",
    ]


def test_the_papers_layout_with_the_deviation_over_seeds():
    psnrs = {("a", 0): 20, ("b", 0): 30, ("a", 1): 22, ("b", 1): 34}
    trials = [
        Trial(image, name, density, seed, psnr + gain - 10 * density, 1, 1, 1, 1, 255, None)
        for (image, seed), psnr in psnrs.items()
        for name, gain in (("x", 0), ("y", 1))
        for density in (0.1, 0.5)
    ]
    assert list(tables.as_text(tables.by_method(Means(trials, True), METRICS[0], "both"))) == [
        "PSNR (dB), both",
        "Algorithm           10%            50%",
        "x          25.50 ± 2.12   21.50 ± 2.12",
        "y          26.50 ± 2.12*  22.50 ± 2.12*",
    ]
    assert [cell.text for cell in Means(trials[:-1]).cells(METRICS[0], 0.5)] == ["21.50", "n/a"]
