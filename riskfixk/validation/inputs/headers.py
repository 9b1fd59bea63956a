"""Moved."""

from riskfixk.validation.inputs.column_roles import Role as Role
