"""Rewrites: small rules, each of which gives a plan with the same rows that is cheaper to run."""

from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.plan import Plan
from baremetalisp.sql.rewrite.columns import prune_columns
from baremetalisp.sql.rewrite.filters import push_filters
from baremetalisp.sql.rewrite.join_ranges import share_ranges
from baremetalisp.sql.rewrite.orders import simplify_orders
from baremetalisp.sql.rewrite.time_ranges import narrow_scans
from baremetalisp.sql.rewrite.whole_partitions import join_whole_partitions


def rewritten(plan: Plan, calls: Calls) -> Plan:
    plan = narrow_scans(push_filters(simplify_orders(plan), calls))
    plan = narrow_scans(push_filters(share_ranges(plan, calls.bench), calls))
    return prune_columns(join_whole_partitions(prune_columns(plan)))
