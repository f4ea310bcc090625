"""spark-submit jobs/plan.py [flags], with the flags of `sparksynth plan`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("plan")
