"""`dpmf recommend`."""

from argparse import Namespace

import dpmf
from dpmf._cli.inputs import warn_of_unknown
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    warn_of_unknown(args.user or [], model.users_, "user", "listing the best items overall")
    lists = model.recommend(args.user, args.n, candidates=args.among, exclude_rated=not args.include_rated)
    write_results(lists, raw_ids=args.raw_ids)
