"""AM and PM as other languages write them."""

import re
from typing import Final

# Each pair is AM and PM, without points and spaces.
_AFTER_CLOCK: Final = """
    dop/odp dop/pop dopol/odpol vorm/nachm vm/nm fm/em ap/ip de/du öö/ös pd/md fh/eh priekšp/pēcp
    el/pl rn/in yb/yh пробед/слобед проб/слоб преподне/поподне prepodne/popodne
    priešpiet/popiet pg/ptg sáng/chiều πμ/μμ дп/пп ص/م قظ/بظ 上午/下午 午前/午後 오전/오후 पूर्वाह्न/अपराह्न
"""
_BEFORE_CLOCK: Final = "de/du öö/ös πμ/μμ ص/م 上午/下午 午前/午後 오전/오후"
_CAPITALS_ONLY: Final = {"SA": "AM", "CH": "PM"}  # Vietnamese. "Sa" is a German Saturday.

_CLOCK: Final = r"\d\d?[:.时時]\d\d?分?(?:[:.]?\d\d?(?:[.,]\d+)?秒?)?"
_AFTER: Final = re.compile(r"(?<=[\d分秒]) ?([^\d :+,.(-][^\d:+(-]{0,11}?)(?= ?[-+(]| [A-Z]{3}|$)")
_BEFORE: Final = re.compile(rf"([^\W\d]+(?:\.[^\W\d])?\.?) ?({_CLOCK})(?![\d.])")


def _by_word(pairs: str) -> dict[str, str]:
    return {
        word: half for pair in pairs.split() for word, half in zip(pair.split("/"), ("AM", "PM"), strict=True)
    }


_HALVES_AFTER: Final = _by_word(_AFTER_CLOCK)
_HALVES_BEFORE: Final = _by_word(_BEFORE_CLOCK)


def _bare(word: str) -> str:
    return word.replace(".", "").replace(" ", "").lower()


def with_english_half(text: str, in_place: bool = False) -> str:
    """Translate the word beside a clock. One before the clock is moved behind it, unless `in_place`."""

    def after(match: re.Match[str]) -> str:
        half = _CAPITALS_ONLY.get(match[1]) or _HALVES_AFTER.get(_bare(match[1]))
        return match[0] if half is None else match[0].replace(match[1], half)

    def before(match: re.Match[str]) -> str:
        half = _HALVES_BEFORE.get(_bare(match[1]))
        if half is None or match[1] in ("de", "du"):  # With no point these are Spanish and French.
            return match[0]
        return match[0].replace(match[1], half) if in_place else f" {match[2]} {half}"

    if "." in text or not text.isascii():
        text = _BEFORE.sub(before, text)
    return text if text[-1].isdecimal() and "+" not in text else _AFTER.sub(after, text)
