"""The flags for rules, as `dpmf.Rules`."""

from argparse import Namespace

import dpmf
from dpmf._cli.features import read_table
from dpmf._data.ids import Labels
from dpmf._ranking.catalogue import Catalogue
from dpmf._ranking.rule_texts import rules_of_texts


def read_catalogue(args: Namespace, items: Labels) -> Catalogue:
    table = read_table(args.catalogue, "item", items, args, keeps_zeros=True)
    table = table.map(lambda cell: cell.strip() if isinstance(cell, str) else cell)
    return Catalogue(table.convert_dtypes(convert_string=False, convert_floating=False))


def given_rules(args: Namespace, model: dpmf.MatrixFactorization) -> dpmf.Rules | None:
    if not any([args.catalogue, args.only, args.never, args.at_most, args.boost, args.variety, args.columns]):
        return None
    catalogue = read_catalogue(args, model.items_) if args.catalogue else None
    return dpmf.Rules(
        catalogue,
        **rules_of_texts(args.only, args.at_most, args.boost),
        never=args.never,
        variety=args.variety,
        columns=args.columns or (catalogue and catalogue.name_columns),
    )
