import io

import pytest

import jaxsurv as js


@pytest.fixture(scope="session")
def table():
    """Reads text in which "/" between spaces ends a row."""
    return lambda text, **options: js.read(io.StringIO(text.replace(" / ", "\n")), **options)
