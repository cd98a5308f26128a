//! A library to preload, with which closing a file in a folder called `quota` fails as it may on NFS.

unsafe extern "C" {
    fn __close(handle: i32) -> i32;
    fn __errno_location() -> *mut i32;
}

#[unsafe(no_mangle)]
extern "C" fn close(handle: i32) -> i32 {
    const EDQUOT: i32 = 122;
    let path = std::fs::read_link(format!("/proc/self/fd/{handle}")).unwrap_or_default();
    // SAFETY: the caller gives the handle up, and the location of errno is valid in every thread.
    unsafe {
        let outcome = __close(handle);
        if path.is_file() && path.iter().any(|name| name == "quota") {
            *__errno_location() = EDQUOT;
            return -1;
        }
        outcome
    }
}
