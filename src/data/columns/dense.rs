//! Arrays in either precision and any order, which are read in place.

use ndarray::ArrayView2;

use super::{Column, Columns};

macro_rules! dense {
    ($($number:ty => $variant:ident),*) => {$(
        impl Columns for ArrayView2<'_, $number> {
            fn height(&self) -> usize {
                self.nrows()
            }

            fn width(&self) -> usize {
                self.ncols()
            }

            fn feature(&self, j: usize) -> Column<'_> {
                Column::$variant(self.column(j))
            }

            fn is_by_rows(&self) -> bool {
                self.strides()[0].abs() > self.strides()[1].abs()
            }

            fn is_finite(&self) -> bool {
                self.fold(true, |all, x| all & x.is_finite())
            }
        }
    )*};
}

dense!(f64 => Dense, f32 => Single);
