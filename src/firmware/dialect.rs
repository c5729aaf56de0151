//! How a firmware reads a line.

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub e_mode: EMode,
    /// Slicers' flavours that are read in this dialect but for the mode of E.
    pub e_mode_by_flavor: &'static [(&'static str, EMode)],
    /// The feed before any F word, in mm/min.
    pub first_feed: f64,
    pub repeated_letter: RepeatedLetter,
    pub further_commands: FurtherCommands,
    /// `X1E5` is X 100,000, and not X 1 and E 5.
    pub reads_exponents: bool,
    /// A `;` between double quotes starts no comment.
    pub quotes_protect_text: bool,
    /// The S of `G10` and `M568` is a tool's temperature. Otherwise `G10 S1` is a swap retraction.
    pub g10_sets_temperatures: bool,
    /// Homing and tool changes run the owner's macros, which may leave the head anywhere.
    pub runs_owners_macros: bool,
}

/// What makes E relative.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EMode {
    /// The last of `G90`, `G91`, `M82` and `M83` decides.
    LastCommand,
    /// Only `M82` and `M83` do.
    OwnCommands,
    /// E is relative while `G91` or `M83` is in force.
    EitherRelative,
}

/// Which value counts in `G1 X8 X9`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RepeatedLetter {
    First,
    Last,
}

/// What becomes of the second command in `G91 G1 X1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FurtherCommands {
    Run,
    Ignored,
}
