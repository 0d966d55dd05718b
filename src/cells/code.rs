//! Numbers that stand for a gap.

use serde::{Deserialize, Serialize};

use crate::data::columns::{Columns, Edited};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Code {
    pub feature: usize,
    pub value: f64,
}

/// `x` with a gap in place of each of some `codes`. `None` if it has none of them.
pub(crate) fn decoded<'x>(x: &'x dyn Columns, codes: &[Code]) -> Option<Edited<'x>> {
    let mut edited = None;
    for &Code { feature, value } in codes {
        let column = x.feature(feature);
        for row in (0..x.height()).filter(|&row| column.at(row) == value) {
            edited.get_or_insert_with(|| Edited::new(x)).set((row, feature), f64::NAN);
        }
    }
    edited
}
