//! The lens, the mount and the fits that find them.
