"""`ddmcal table`"""

import click

from designer.cli.console import answer, example, progress_bar
from designer.cli.flags.basic import JSON, tx_counts


@click.command("table", epilog=example("ddmcal table --tx 2-16"))
@click.option("--tx", default="2-16", metavar="RANGE", help="Tx counts (default: 2-16).")
@JSON
def command(tx: str, as_json: bool) -> None:
    """Compute the least order of one calibration frame, by Tx count."""
    from designer import minimum_orders
    from designer.report.text.codes import order_table_text

    with progress_bar() as progress:
        orders = minimum_orders(tx_counts(tx), progress=progress)
    answer(orders, as_json, lambda: order_table_text(orders))
