import pytest

import symagg as sa


@pytest.fixture
def table(tmp_path):
    """Loads a table from its text, alone or through a model file that names it table.csv."""

    def load(text, model=None, **settings):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        if model is not None:
            (path := tmp_path / "model.toml").write_text(model, encoding="utf-8")
        return sa.load(path, **settings)

    return load


@pytest.fixture
def refusal(table):
    def message(text, model=None, **settings):
        with pytest.raises(sa.InputError) as caught:
            table(text, model, **settings)
        return str(caught.value)

    return message
