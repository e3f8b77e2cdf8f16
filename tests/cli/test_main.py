from importlib.metadata import version


def test_the_version_is_printed(cli):
    assert cli("--version") == (0, f"cellgauge {version('cellgauge')}\n", "")
