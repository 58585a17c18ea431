"""`ddmcal table`"""

import click

from designer.cli.console import answer, example, progress_bar
from designer.cli.flags.basic import JSON, tx_counts


@click.command("table", epilog=example("ddmcal table --tx 2-16"))
@click.option("--tx", default="2-16", metavar="RANGE", help="Tx counts (default: 2-16).")
@click.option("--robust/--no-robust", help="Add the orders under the robust rule.")
@JSON
def command(tx: str, robust: bool, as_json: bool) -> None:
    """Compute the least order of one calibration frame, by Tx count."""
    from designer import minimum_orders
    from designer.report.text.audits import order_table_text

    with progress_bar() as progress:
        orders = minimum_orders(tx_counts(tx), progress=progress, robust=robust)
    answer(orders, as_json, lambda: order_table_text(orders))
