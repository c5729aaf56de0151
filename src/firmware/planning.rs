//! How a firmware turns moves into motion, and the commands that set its limits.

use super::ChordRule;

#[derive(Debug, Clone, Copy)]
pub struct Planning {
    pub stock: StockLimits,
    /// A build may corner by junction deviation or by classic jerk, and the values that are stated tell which.
    pub cornering_varies: bool,
    /// The slicers' flavour that implies classic jerk. They state a jerk for every printer.
    pub classic_jerk_flavor: Option<&'static str>,
    pub acceleration: AccelerationRule,
    pub stepping: Stepping,
    /// The speed that the last block in the queue may end at, in mm/s.
    pub rest_speed: f64,
    pub chords: ChordRule,
    /// An arc may give its radius as `R`. Otherwise such an arc is skipped.
    pub reads_arc_radius: bool,
    /// The planner is told that an arc's chords are one curve, which it need only be able to stop within.
    pub plans_arcs_as_curves: bool,
    pub restart: Restart,
    /// A move's speeds are fixed this long before it runs.
    pub preparation_seconds: f64,
    /// The most moves that any usual build has acknowledged and not yet finished.
    pub most_moves_queued: usize,
    pub standstills: Standstills,
    pub limit_words: &'static [LimitWord],
    /// The old `M204 S`, which sets both accelerations, is ignored on a line with a P.
    pub m204_p_cancels_s: bool,
}

impl Planning {
    /// Whether the head, as shipped, stops between a move that prints and one that travels.
    pub fn stops_when_flow_changes(&self) -> bool {
        self.stock.cornering == Cornering::InstantChange
    }

    /// What a word of an M command sets. It may be several things.
    pub fn limits_set_by(&self, code: u16, letter: u8) -> impl Iterator<Item = &'static LimitWord> + use<> {
        self.limit_words.iter().filter(move |word| word.code == code && word.letters.contains(&letter))
    }
}

/// The limits as shipped. Speeds are mm/s and accelerations mm/s². Lists of four are X, Y, Z and E.
#[derive(Debug, Clone, Copy)]
pub struct StockLimits {
    pub cornering: Cornering,
    pub steps_per_mm: [f64; 4],
    pub max_speed: [f64; 4],
    pub max_acceleration: [f64; 4],
    /// For printing, travel and retraction alike.
    pub acceleration: f64,
    pub junction_deviation: f64,
    pub jerk: [f64; 4],
    pub min_speed: f64,
    pub min_segment_seconds: f64,
    pub planner_slots: usize,
    pub retract_length: f64,
    pub retract_speed: f64,
    pub recover_speed: f64,
}

/// How the speed through a junction is limited.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cornering {
    /// Marlin's default.
    JunctionDeviation,
    /// Marlin's `CLASSIC_JERK`.
    ClassicJerk,
    /// RRF's limit on each axis's instant change of speed.
    InstantChange,
}

/// Which of the accelerations a move gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AccelerationRule {
    /// That of retraction if only E moves, of printing if E moves too, and otherwise of travel.
    ByExtruder,
    /// The axes' own unless X or Y moves. Then that of printing if E goes forward, and otherwise of travel.
    ByPlanarMotion,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stepping {
    /// Moves are planned on whole steps. One is kept for the next unless some axis makes `least_steps`.
    Whole { least_steps: f64 },
    /// Moves are planned on the coordinates as given.
    Exact,
}

impl Stepping {
    #[inline]
    pub fn least_steps(self) -> Option<f64> {
        match self {
            Self::Whole { least_steps } => Some(least_steps),
            Self::Exact => None,
        }
    }
}

/// How the head sets off from rest.
#[derive(Debug, Clone, Copy)]
pub struct Restart {
    /// From the first block's arrival.
    pub seconds: f64,
    pub delay: RestartDelay,
    /// The blocks that a host should have ready, so that it does not hold the head up.
    pub blocks: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RestartDelay {
    /// The firmware waits for its queue to fill, and no longer once it has [`Restart::blocks`].
    UntilFilled,
    /// The delay is short, and more blocks are not worth making for it.
    Brief,
}

impl Restart {
    pub fn waits_for_blocks(&self) -> bool {
        self.delay == RestartDelay::UntilFilled
    }
}

/// The commands that stop the head here and not on every firmware. Outputs have their own timing.
#[derive(Debug, Clone, Copy)]
pub struct Standstills {
    pub g_codes: &'static [u16],
    pub m_codes: &'static [u16],
    /// `G92` with X, Y or Z.
    pub renaming_an_axis: bool,
}

/// Words of an M command that set a limit.
#[derive(Debug, Clone, Copy)]
pub struct LimitWord {
    pub code: u16,
    pub letters: &'static [u8],
    pub sets: Limit,
    /// The word's value for a limit of 1 in millimetres and seconds.
    pub unit: f64,
}

/// What a word can set. The first four are those of the word's axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    StepsPerMm,
    MaxSpeed,
    MaxAcceleration,
    Jerk,
    PrintAcceleration,
    TravelAcceleration,
    RetractAcceleration,
    JunctionDeviation,
    MinSegmentTime,
    MinPrintSpeed,
    MinTravelSpeed,
    /// Both of those.
    MinSpeed,
    JoinsAllMoves,
    RetractLength,
    RetractLift,
    RetractSpeed,
    RecoverSpeed,
    FeedFactor,
}
