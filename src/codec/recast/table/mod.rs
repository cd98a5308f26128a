//! Stores a table column by column. A field is a repeat of an earlier row's, a step from it, one of the column's earlier
//! values, or a new one.

mod column;
mod format;
mod guess;
mod join;
mod layout;
mod rows;
mod step;

pub use join::{Joiner, joiner_memory};
pub use layout::Layout;
pub use rows::Rows;

use super::draft::{Draft, Segment};
use super::lanes::Lane;
use crate::codec::effort::Effort;
use crate::entropy::bytes::put_varint;
use column::{Column, Interner};

/// Adds the rows as a segment.
#[inline(always)]
pub fn split(rows: &Rows, effort: Effort, draft: &mut Draft) {
    draft.begin(Segment::Table, rows.size);
    draft.recipe.push(rows.layout.separator);
    for number in [rows.count(), rows.layout.columns, rows.odd.len()] {
        put_varint(&mut draft.recipe, number as u64);
    }
    let mut interner = Interner::new(rows.count());
    let mut columns = Vec::with_capacity(rows.layout.columns);
    let sample = guess::sample(rows.count(), effort);
    for index in 0..rows.layout.columns {
        let mut column = Column::read(rows, index, &mut interner);
        let method = guess::choose(&column, &columns, &sample, effort);
        put_varint(&mut draft.recipe, method.parent as u64);
        column.write(method, &columns, draft);
        draft.mark_seams();
        column.offer_as_parent(method, &sample);
        columns.push(column);
    }
    let mut passed = 0;
    for (row, line) in &rows.odd {
        put_varint(&mut draft.lanes[Lane::Steps], (row - std::mem::replace(&mut passed, *row)) as u64);
        draft.lanes[Lane::Plain].extend_from_slice(line);
    }
}
