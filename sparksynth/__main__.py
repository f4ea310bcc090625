from sparksynth.cli.main import run

run()
