//! Series that are read a block of rows at a time, and so need not be stored whole.

use std::ops::Range;

use super::{BLOCK, Buffer, Lane};

/// A [`Lane`] for each row.
pub(crate) trait Blocks {
    fn rows(&self) -> usize;
    /// At most [`BLOCK`] rows.
    fn block(&self, rows: Range<usize>) -> &[Lane];
}

impl Blocks for [Lane] {
    #[inline(always)]
    fn rows(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn block(&self, rows: Range<usize>) -> &[Lane] {
        &self[rows]
    }
}

impl Blocks for Buffer<Lane> {
    #[inline(always)]
    fn rows(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn block(&self, rows: Range<usize>) -> &[Lane] {
        &self[rows]
    }
}

/// The first `len` rows, in the largest blocks that may be read.
#[inline(always)]
pub(crate) fn blocks(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(BLOCK)
        .map(move |start| start..len.min(start + BLOCK))
}

/// A new series from old ones, a term at a time: `derive!(x in xs, y in ys => x * y)`. It is as long as the shortest.
/// `[a, b]` in front brings [`Wide`](super::Wide) constants into the expression, and `{sum}` after that a variable
/// that starts at zero and is carried from row to row.
macro_rules! derive {
    ($([$($constant:ident),*])? $({$state:ident})? $($x:ident in $xs:expr),+ => $value:expr) => {{
        $(let $x = &$xs;)+
        let len = [$($x.rows()),+].into_iter().min().unwrap_or(0);
        $crate::lanes::rewrite!($([$($constant),*])? $({$state})?
            _old in $crate::lanes::Buffer::new(len) $(, $x in *$x)+ => $value)
    }};
}
pub(crate) use derive;

/// The same, written over the first series, which is a buffer. A long sample then takes up less of the cache.
macro_rules! rewrite {
    ($([$($constant:ident),*])? $({$state:ident})? $old:ident in $buffer:expr $(, $x:ident in $xs:expr)*
        => $value:expr) => {{
        let mut out: $crate::lanes::Buffer<$crate::lanes::Lane> = $buffer;
        $(let $x = &$xs;)*
        $crate::lanes!(|s| {
            $($(let $constant = s.narrow($constant);)*)?
            $(let mut $state = s.splat(0.0);)?
            for rows in $crate::lanes::blocks(out.len()) {
                $(let $x = &$x.block(rows.clone())[..rows.len()];)*
                let cells = &mut out[rows.clone()][..rows.len()];
                for t in 0..cells.len() {
                    let $old = s.load(&cells[t]);
                    $(let $x = s.load(&$x[t]);)*
                    cells[t] = ($value).lane();
                }
            }
        });
        out
    }};
}
pub(crate) use rewrite;

/// Writes an expression of some series into `$out`, a row at a time. It is for use inside `lanes!`.
macro_rules! fill {
    ($s:ident, $out:ident, $($x:ident in $xs:expr),+ => $value:expr) => {{
        $(let $x = &$xs[..$out.len()];)+
        for t in 0..$out.len() {
            $(let $x = $s.load(&$x[t]);)+
            $out[t] = ($value).lane();
        }
    }};
}
pub(crate) use fill;
