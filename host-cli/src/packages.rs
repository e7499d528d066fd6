//! The programs that Turnstile needs from the system, and the commands that install them.

/// Something to install.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Package {
    Qemu,
    Compiler,
}

/// Each package manager's install command, and its packages for QEMU and for a C compiler.
const MANAGERS: [(&str, &str, &str); 5] = [
    ("apt-get install --no-install-recommends", "qemu-system-x86", "gcc"),
    ("dnf install", "qemu-system-x86-core", "gcc"),
    ("pacman -S", "qemu-system-x86", "gcc"),
    ("zypper install", "qemu-x86 qemu-microvm", "gcc"),
    ("apk add", "qemu-system-x86_64", "gcc"),
];

impl Package {
    /// The command that installs this here, or on Debian if the package manager is unknown.
    pub(crate) fn install_command(self) -> String {
        let present = |command: &str| which::which(command.split(' ').next().unwrap_or("")).is_ok();
        let manager = MANAGERS.into_iter().find(|(command, ..)| present(command));
        let (install, qemu, compiler) = manager.unwrap_or(MANAGERS[0]);
        let package = match self {
            Package::Qemu => qemu,
            Package::Compiler if cfg!(target_arch = "x86_64") => compiler,
            Package::Compiler => "clang lld",
        };
        let sudo = if rustix::process::geteuid().is_root() { "" } else { "sudo " };
        format!("{sudo}{install} {package}")
    }
}
