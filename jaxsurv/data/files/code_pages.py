"""Which legacy code page a text is in. A table has too few words for statistics of language alone."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

# The letters beyond ASCII of languages written in Latin script.
_ALPHABETS = (
    *("äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúü", "àèéìòù", "áàâãçéêíóôõú", "åäæéöø", "áæðéíóöúýþ", "äõöšüž"),
    *("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž", "âçğıöşü"),
    *("ąčęėįšųūž", "āčēģīķļņšūž"),
)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
# Signs that stand beside letters in ordinary text.
_SIGNS = set("°µ®™©«»„“”‘’–—…·×\u00a0\ufeff、。・（）「」，：　")  # noqa: RUF001
_POWERS = "²³ºª"
# The older standards that these code pages extend, which hold the characters in everyday use.
_CORES = {"gb18030": "gb2312", "cp949": "euc_kr", "cp932": "shift_jis"}
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC", "FULLWIDTH")


def ranked_code_pages(text: bytes, possible: Sequence[str]) -> list[str]:
    """The likeliest of `possible`, which has the most widespread first, and then those that look as sound."""
    from charset_normalizer import from_bytes

    readings = {name: text.decode(name, "replace") for name in possible}
    faults = {name: oddities(reading) for name, reading in readings.items()}
    sound = [name for name in possible if faults[name] == min(faults.values())]
    matches = list(from_bytes(text, cp_isolation=sound))
    places = {name: place for place, match in enumerate(matches) for name in match.could_be_from_charset}
    latin = [name for name in sound if all(_script(c) == "LATIN" for c in _letters(readings[name]))]
    if latin:
        best = _likeliest_latin(latin, readings, places)
        # Macs and DOS keep their letters where Windows has punctuation.
        if not _foreign_letters(readings[best]) and not re.search(rb"[\x80-\x9f]", text):
            sound = [name for name in latin if not _foreign_letters(readings[name])]
    else:
        # Any even run of letters passes for ideographs, but ideographs seldom pass for capitalised words.
        cased = [name for name in sound if any(map(_is_capitalised, _WORD.findall(readings[name])))]
        common = [name for name in sound if _is_common(readings[name], name)]
        best = min(cased or common or sound, key=lambda name: places.get(name, len(matches)))
    # If even the best reading has faults, the true code page may be any.
    return [best, *(name for name in (possible if faults[best] else sound) if name != best)]


def _likeliest_latin(names: list[str], readings: dict[str, str], places: dict[str, int]) -> str:
    """The detector cannot rank these by a few names. Which letters occur together says more."""
    usual = next((name for name in names if name in places), names[0])
    best = min([usual, *names], key=lambda name: _foreign_letters(readings[name]))
    is_backed = places.get(best, len(names)) <= places.get(usual, len(names))
    return best if is_backed or _foreign_letters(readings[usual]) > 1 else usual


def _is_common(text: str, code_page: str) -> bool:
    core = _CORES.get(code_page, code_page)
    return len(text.encode(core, "ignore")) == len(text.encode(code_page, "ignore"))


def oddities(text: str) -> int:
    """How many distinct words hold what no writer would: signs among letters, mixed scripts, or stray capitals."""
    return sum(map(_is_odd, {word for word in _WORD.findall(text) if not word.isascii()}))


def _is_odd(word: str) -> bool:
    if any(unicodedata.category(c)[0] == "C" or c in "\ufffd\u0192" for c in word.lstrip("\ufeff")):
        return True
    pieces = "".join(" " if c in _SIGNS else c for c in word.rstrip(_POWERS)).split()
    # Only an apostrophe, a dash or a space stands within a word.
    if re.search(r"[a-z][°µ®™©«»„“”‘…][a-z]|[©«»„‘·][a-z]*[©«„‘·]", word):  # noqa: RUF001
        return True
    return any(map(_is_odd_piece, pieces))


def _is_odd_piece(word: str) -> bool:
    if len(word) == 1:
        return _script(word) == "HALFWIDTH"
    if not all(unicodedata.category(c)[0] in "LM" and c not in _POWERS for c in word):
        return True
    scripts = {_script(c) for c in word}
    if scripts & {"CJK", "HANGUL"}:
        # Latin capitals do label things in these languages, as in "A棟".
        return len(scripts - {"LATIN"}) > 1 or any(c.islower() for c in word)
    if len(scripts) > 1:
        return True
    if any(a.islower() and b.isupper() and not (a + b).isascii() and a != "ß" for a, b in pairwise(word)):
        return True
    if word[:2].isupper() and not word.replace("ß", "").isupper() and not word[:2].isascii():
        return True
    return scripts == {"LATIN"} and bool(re.search(r"[^A-Za-z]{4}|^[^A-Za-z]{2,}$", word))


def _is_capitalised(word: str) -> bool:
    return len(word) > 3 and word[0].isupper() and word[1:].islower() and not any(c.isascii() for c in word)


def _script(character: str) -> str:
    name = unicodedata.name(character, "?").split()[0]
    return "CJK" if name in _EAST_ASIAN else name


def _letters(text: str) -> set[str]:
    return {c for c in set(text) if c.isalpha() and not c.isascii() and c not in _SIGNS and c not in _POWERS}


def _foreign_letters(text: str) -> int:
    """How many of its letters lie outside the alphabet that fits best."""
    letters = {letter.lower() for letter in _letters(text.replace("İ", "i"))}
    return min(len(letters - set(alphabet)) for alphabet in _ALPHABETS)
