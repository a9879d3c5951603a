"""Binds a name to a column that classifies or measures rows."""

from epispec.core.errors import mistake
from epispec.plan import sql
from epispec.plan.binding.levels import Factor
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions import recoding
from epispec.plan.expressions.casts import converted, refuse_shared_labels
from epispec.spec.keys.follow_up import episode_levels
from epispec.spec.model import FollowUp, Text, plain_levels


def bind_factor(name: Text, scope: Scope) -> Factor:
    if scope.analysis.follow_up and scope.analysis.is_changing(name.value):
        return _changing(name, scope.analysis.follow_up, scope)
    found = scope.value(name, "text")
    value, typed = recoding.as_category(found), scope.declared_type(name) is not None
    refuse_shared_labels(name, value.levels)
    column = scope.rows.define(name.value, value.sql)
    return Factor(name, column, value.type, value.levels, value.first_is_reference, typed, found.type == "boolean")


def _changing(name: Text, follow_up: FollowUp, scope: Scope) -> Factor:
    labels = {scale.name: scale.bands.labels if scale.bands else () for scale in follow_up.timescales}
    labels |= {episodes.name: episode_levels(episodes) for episodes in follow_up.episodes}
    # The periods of a timescale with 'every' are filled in once the data have been read.
    if not labels[name] and not any(scale.every for scale in follow_up.timescales if scale.name == name):
        raise mistake(f"the timescale '{name.value}' has no bands", name.at, "Give it 'breaks', or 'every'.")
    column = sql.column(f"level {list(labels).index(name)}")
    return Factor(
        name, column, "category", plain_levels(labels[name]), first_is_reference=True, typed=True, changing=True
    )


def bind_quantity(name: Text, scope: Scope) -> Factor:
    number = converted(scope.value(name, "number"), "number", name, scope.rows)
    return Factor(name, scope.rows.define(name.value, number.sql), "number", (), first_is_reference=False, typed=True)
