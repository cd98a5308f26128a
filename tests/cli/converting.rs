//! Other programs' archives in and out.
