"""Text that stays text when a spreadsheet opens it."""


def text_cell(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula.

    Quoting commas and line ends is left to the `csv` module.
    """
    formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if formula else text
