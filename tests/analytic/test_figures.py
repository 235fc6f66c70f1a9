"""`tensorcl figures`. The notebook, which the slow tests run, draws all fifteen."""

from matplotlib.image import imread

from tensorcl.cli import main


def test_the_command_draws_the_chosen_figures(tmp_path):
    assert main(["figures", "5", "7", "-o", str(tmp_path / "new")]) == 0
    paths = sorted((tmp_path / "new").iterdir())
    assert [path.name for path in paths] == ["figure-05.png", "figure-07.png"]
    assert all(imread(path).std() > 0.05 for path in paths)


def test_an_unknown_figure_is_refused_before_any_is_drawn(tmp_path, capsys):
    assert main(["figures", "5", "16", "-o", str(tmp_path / "new")]) == 2
    assert "figures 1 to 15" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
