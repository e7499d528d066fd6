//! The programs that Turnstile needs from the system, and the commands that install them.

/// Something to install.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Package {
    Qemu,
    Compiler,
    /// The static C library, for POSIX programs.
    Libc,
    /// C++, with its static library.
    Cxx,
}

/// Each package manager's install command, and its packages for each [`Package`].
const MANAGERS: [(&str, [&str; 4]); 5] = [
    ("apt-get install --no-install-recommends", ["qemu-system-x86", "gcc", "libc6-dev", "g++"]),
    ("dnf install", ["qemu-system-x86-core", "gcc", "glibc-static", "gcc-c++ libstdc++-static"]),
    ("pacman -S", ["qemu-system-x86", "gcc", "glibc", "gcc"]),
    ("zypper install", ["qemu-x86 qemu-microvm", "gcc", "glibc-devel-static", "gcc-c++"]),
    ("apk add", ["qemu-system-x86_64", "gcc", "musl-dev", "g++"]),
];

impl Package {
    /// The command that installs this here, or on Debian if the package manager is unknown.
    pub fn install_command(self) -> String {
        let present = |command: &str| which::which(command.split(' ').next().unwrap_or("")).is_ok();
        let manager = MANAGERS.into_iter().find(|(command, ..)| present(command));
        let (install, packages) = manager.unwrap_or(MANAGERS[0]);
        let package = match self {
            _ if cfg!(target_arch = "x86_64") || self == Package::Qemu => packages[self as usize],
            Package::Libc => "libc6-dev-amd64-cross",
            Package::Cxx => "g++-x86-64-linux-gnu",
            _ if install.starts_with("apt-get") => "gcc-x86-64-linux-gnu libc6-dev-amd64-cross",
            _ => "clang lld",
        };
        let sudo = if rustix::process::geteuid().is_root() { "" } else { "sudo " };
        format!("{sudo}{install} {package}")
    }
}
