//! Where each coefficient lies in its block.

use crate::codec::recompress::jpeg::segments::ZIGZAG;

/// For each diagonal, the index after its last coefficient.
pub const DIAGONAL_ENDS: [usize; 15] = [1, 3, 6, 10, 15, 21, 28, 36, 43, 49, 54, 58, 61, 63, 64];
pub const CLASSES: usize = 7;

#[derive(Clone, Copy)]
pub struct Place {
    index: usize,
    row: usize,
    column: usize,
    pub diagonal: usize,
    /// 256 over the number of places from this one to the end of its diagonal.
    pub share_of_rest: i32,
    /// Those of a class start with the same weights: the DC, and then near and far ones of the top row, the left column and
    /// the rest.
    pub class: usize,
    /// Those of a kind share their tallies.
    pub kind: i32,
    /// The indices of the two nearest that are coded earlier, and of three more. The DC comes last, so 0 stands for none.
    pub near: [u8; 5],
    pub before_in_diagonal: u8,
}

// The remainders spare the checks of bounds.
impl Place {
    #[inline(always)]
    pub fn index(&self) -> usize {
        self.index % 64
    }

    #[inline(always)]
    pub fn row(&self) -> usize {
        self.row % 8
    }

    #[inline(always)]
    pub fn column(&self) -> usize {
        self.column % 8
    }

    const fn at(index: usize) -> Self {
        let (row, column) = (ZIGZAG[index] as usize / 8, ZIGZAG[index] as usize % 8);
        let diagonal = row + column;
        let (class, kind) = match (row, column) {
            (0, 0) => (0, 0),
            (0, 1 | 2) => (1, 1),
            (0, _) => (2, 2),
            (1 | 2, 0) => (3, 1),
            (_, 0) => (4, 2),
            _ if diagonal <= 4 => (5, 3),
            _ if diagonal <= 8 => (6, 4),
            _ => (6, 5),
        };
        let step = if index == 0 { 1 } else { -1 };
        let (y, x) = (row as i32, column as i32);
        let near = [
            index_at(y + step, x),
            index_at(y, x + step),
            index_at(y + step, x + step),
            index_at(y + 2 * step, x),
            index_at(y, x + 2 * step),
        ];
        let before_in_diagonal = if index > 0 && index > DIAGONAL_ENDS[diagonal - 1] { index as u8 - 1 } else { 0 };
        let share_of_rest = 256 / (DIAGONAL_ENDS[diagonal] - index) as i32;
        Self { index, row, column, diagonal, share_of_rest, class, kind, near, before_in_diagonal }
    }
}

const fn index_at(row: i32, column: i32) -> u8 {
    let mut index = 0;
    while row >= 0 && column >= 0 && ZIGZAG[index] as i32 != 8 * row + column {
        index += 1;
    }
    index as u8
}

/// In zigzag order.
pub static PLACES: [Place; 64] = {
    let mut places = [Place::at(0); 64];
    let mut index = 0;
    while index < 64 {
        places[index] = Place::at(index);
        index += 1;
    }
    places
};
