"""A sweep's points as rows of text, for the terminal and the report."""

from typing import Any

LABELS = {
    "user": "user",
    "snr_db": "SNR (dB)",
    "selector": "selector",
    "ports": "ports",
    "model": "model",
    "word_bits": "word bits",
    "shifter_table": "shifter table",
    "quantizer": "quantizer",
    "effort": "effort",
    "phase_bits": "phase bits",
    "adc_bits": "ADC bits",
}


def setting_text(value: Any) -> str:
    """A setting without needless decimals."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def with_interval(mean: float, interval: list[float] | None, digits: int = 2) -> str:
    """A mean and the half-width of its confidence interval."""
    text = f"{mean:z.{digits}f}"
    return text if interval is None else f"{text} ± {(interval[1] - interval[0]) / 2:.{digits}f}"


def outage_text(summary: dict[str, Any]) -> str:
    """An outage estimate and its confidence interval."""
    low, high = summary["outage_ci"]
    return f"{summary['outage']:.3g} ({low:.3g} to {high:.3g})"


def sweep_rows(result: dict[str, Any]) -> tuple[list[str], list[list[str]], int]:
    """Headings, rows, and how many columns at the left are settings."""
    names = result["swept"] or ["selector", "phase_bits"]
    headings = [LABELS[name] for name in names]
    headings += ["SE (bit/s/Hz)", "mean loss (dB)", "95th percentile"]
    headings += [f"outage, SE < {result['scenario']['outage_se']:g}", "quantizer multiplies"]
    rows = [
        [
            *(setting_text(point[name]) for name in names),
            with_interval(point["se_mean"], point["se_ci"]),
            with_interval(point["loss_db"], point["loss_ci"], 3),
            f"{point['loss_p95_db']:z.2f}",
            outage_text(point),
            f"{point['quantizer_multiplies']:,.0f}" if point["quantizer_multiplies"] else "",
        ]
        for point in result["points"]
    ]
    return headings, rows, len(names)
