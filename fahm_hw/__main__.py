"""`python -m fahm_hw` is `fahm`."""

from fahm_hw.cli import main

if __name__ == "__main__":
    main()
