"""`python -m dpmf` is the `dpmf` command."""

try:
    from dpmf._cli import main
except KeyboardInterrupt:
    raise SystemExit(130) from None

raise SystemExit(main())
