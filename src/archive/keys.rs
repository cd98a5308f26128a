//! Who can open an archive. Its key is wrapped as an age file.

#![allow(deprecated, reason = "X25519 is the kind of key that `age-keygen` makes and that every release of age reads")]

use super::lockout::KnownRecipients;
use super::passphrase::Headers;
use crate::error::{Error, ErrorKind, Result};
use crate::format::limits::MAX_KEY_FRAME;
use crate::format::seal::{KEY_SIZE, Key};
use crate::lock;
use age::secrecy::{ExposeSecret, SecretBox, SecretString};
use std::fmt;
use std::io::{self, Read, Write};
use std::str::FromStr;
use std::sync::{Arc, Mutex};

/// The two kinds of key that age has of its own.
#[derive(Clone)]
enum Kind<X25519, PostQuantum> {
    X25519(X25519),
    PostQuantum(Box<PostQuantum>),
}

impl<X25519: FromStr, PostQuantum: FromStr> Kind<X25519, PostQuantum> {
    fn parse(text: &str, expected: &str) -> Result<Self> {
        let parsed = text.parse().map(Self::X25519).or_else(|_| text.parse().map(Box::new).map(Self::PostQuantum));
        parsed.map_err(|_| {
            Error::general(ErrorKind::Usage, format!("not {expected}; SSH and plugin keys are not supported"))
        })
    }
}

/// An age public key, X25519 or post-quantum, parsed from `age1...`.
#[derive(Clone)]
pub struct Recipient(Kind<age::x25519::Recipient, age::pq::Recipient>);

/// An age secret key, parsed from `AGE-SECRET-KEY-...`.
#[derive(Clone)]
pub struct Identity(Kind<age::x25519::Identity, age::pq::Identity>);

/// A passphrase, which is wiped from memory when dropped.
#[derive(Clone, Debug)]
pub struct Passphrase(SecretString);

impl FromStr for Recipient {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let recipient = Kind::parse(text, "an age public key (age1...)").map(Self)?;
        match agrees_on_a_secret(text) {
            Some(()) => Ok(recipient),
            None => Err(Error::general(ErrorKind::Usage, "a degenerate public key, which would protect nothing")),
        }
    }
}

/// Both kinds of public key end in an X25519 point. age takes one of low order, and panics when it is used.
fn agrees_on_a_secret(public_key: &str) -> Option<()> {
    use bech32::{NoChecksum, primitives::decode::CheckedHrpstring};
    use ring::agreement::{EphemeralPrivateKey, UnparsedPublicKey, X25519, agree_ephemeral};
    const CHECKSUM: usize = 6;
    let unchecked = public_key.get(..public_key.len().checked_sub(CHECKSUM)?)?;
    let bytes: Vec<u8> = CheckedHrpstring::new::<NoChecksum>(unchecked).ok()?.byte_iter().collect();
    let ours = EphemeralPrivateKey::generate(&X25519, &ring::rand::SystemRandom::new()).ok()?;
    agree_ephemeral(ours, &UnparsedPublicKey::new(&X25519, bytes.last_chunk::<32>()?), |_| ()).ok()
}

impl Recipient {
    fn for_age(&self) -> &dyn age::Recipient {
        match &self.0 {
            Kind::X25519(key) => key,
            Kind::PostQuantum(key) => &**key,
        }
    }
}

impl fmt::Display for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::X25519(key) => key.fmt(f),
            Kind::PostQuantum(key) => key.fmt(f),
        }
    }
}

impl fmt::Debug for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Identity {
    /// A new X25519 identity, which every version of age can use too.
    pub fn generate() -> Self {
        Self(Kind::X25519(age::x25519::Identity::generate()))
    }

    /// A new hybrid post-quantum identity. Its public key is about 2,000 characters long.
    pub fn generate_post_quantum() -> Self {
        Self(Kind::PostQuantum(Box::new(age::pq::Identity::generate())))
    }

    /// The public key that archives for this identity are packed to.
    pub fn recipient(&self) -> Recipient {
        Recipient(match &self.0 {
            Kind::X25519(key) => Kind::X25519(key.to_public()),
            Kind::PostQuantum(key) => Kind::PostQuantum(Box::new(key.to_public())),
        })
    }

    /// The secret key as text.
    pub fn reveal(&self) -> String {
        let text = match &self.0 {
            Kind::X25519(key) => key.to_string(),
            Kind::PostQuantum(key) => key.to_string(),
        };
        text.expose_secret().into()
    }

    fn for_age(&self) -> &dyn age::Identity {
        match &self.0 {
            Kind::X25519(key) => key,
            Kind::PostQuantum(key) => &**key,
        }
    }
}

impl FromStr for Identity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Kind::parse(text, "an age identity (AGE-SECRET-KEY-...)").map(Self)
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Identity({})", self.recipient())
    }
}

impl Passphrase {
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.0.expose_secret() == other.0.expose_secret()
    }
}

impl From<String> for Passphrase {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

/// Who is to be able to open a new archive.
///
/// ```
/// use arc::{Archive, Encryption, ErrorKind, Identity, PackOptions, ReadOptions, Source, Target};
///
/// let (identity, mut packing, mut bytes) = (Identity::generate(), PackOptions::default(), Vec::new());
/// packing.encryption = Some(Encryption::Recipients(vec![identity.recipient()]));
/// let sources = vec![Source::stream("diary", &b"private"[..])];
/// assert!(arc::pack(sources, Target::Writer(&mut bytes), &packing, &())?.is_complete());
///
/// let mut reading = ReadOptions::default();
/// assert_eq!(Archive::from_reader(&bytes[..], &reading).unwrap_err().kind(), ErrorKind::WrongKey);
/// reading.keys.identities.push(identity);
/// assert!(Archive::from_reader(&bytes[..], &reading)?.verify(&())?.is_complete());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Encryption {
    /// The holder of any of these keys' identities.
    Recipients(Vec<Recipient>),
    /// Whoever knows this.
    Passphrase(Passphrase),
}

/// A fresh key, and the age file that holds it.
pub(crate) struct NewKey {
    pub key: Arc<Key>,
    pub wrapped: Vec<u8>,
}

impl Encryption {
    /// If `keys` have opened or made an archive with the same passphrase, its work is used again.
    pub(crate) fn new_key(&self, keys: &Keys) -> Result<NewKey> {
        let failed = |error: &dyn fmt::Display| Error::general(ErrorKind::Io, format!("cannot make a key: {error}"));
        let mut secret = Box::new([0; KEY_SIZE]);
        getrandom::fill(&mut *secret).map_err(|error| failed(&error))?;
        let secret = SecretBox::new(secret);
        let wrap_for = |recipients: &[Recipient]| {
            let encryptor = age::Encryptor::with_recipients(recipients.iter().map(Recipient::for_age));
            let mut writer = encryptor.map_err(io::Error::other)?.wrap_output(Vec::new())?;
            writer.write_all(secret.expose_secret()).and_then(|()| writer.finish())
        };
        let wrapped = match self {
            Self::Recipients(recipients) => wrap_for(recipients),
            Self::Passphrase(passphrase) => keys.headers.wrap(&passphrase.0, secret.expose_secret()),
        };
        let wrapped = wrapped.map_err(|error| match error.kind() {
            io::ErrorKind::OutOfMemory => {
                Error::general(ErrorKind::OverLimit, "a passphrase takes 256 MiB, and there is less memory")
            }
            _ => failed(&error),
        })?;
        if wrapped.len() > MAX_KEY_FRAME {
            return Err(Error::general(ErrorKind::OverLimit, "there are more recipients than the format has room for"));
        }
        Ok(NewKey { key: Arc::new(Key::new(secret.expose_secret())), wrapped })
    }
}

/// What opening an archive has shown of who else can.
#[derive(Debug)]
enum Readers {
    Passphrase(Passphrase),
    Recipients(KnownRecipients),
}

impl Readers {
    /// Whether someone who can open an archive with this encryption may be no reader of this one.
    fn may_lack_one_of(&self, encryption: &Encryption) -> bool {
        match (self, encryption) {
            (Self::Passphrase(old), Encryption::Passphrase(new)) => !old.is_same_as(new),
            (Self::Recipients(old), Encryption::Recipients(new)) => {
                old.may_lack_one_of(&new.iter().map(ToString::to_string).collect())
            }
            _ => true,
        }
    }
}

/// What may open an encrypted archive.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Keys {
    /// Tried on an archive for recipients.
    pub identities: Vec<Identity>,
    /// Tried on an archive with a passphrase.
    pub passphrase: Option<Passphrase>,
    /// Asked for the passphrase if one is needed and none was given.
    pub ask: Option<fn() -> Option<Passphrase>>,
    /// The readers of each archive that these keys or their clones have opened, if that is being noted.
    opened: Option<Arc<Mutex<Vec<Readers>>>>,
    /// Shared with its clones.
    headers: Arc<Headers>,
}

impl Keys {
    pub(crate) fn is_empty(&self) -> bool {
        self.identities.is_empty() && self.passphrase.is_none()
    }

    /// The same keys, noting from now on who can open the archives that they open.
    pub(crate) fn noting_readers(&self) -> Self {
        Self { opened: Some(Arc::default()), ..self.clone() }
    }

    /// Whether someone who can open an archive with this encryption may be unable to open one of those noted.
    pub(crate) fn may_lock_out(&self, encryption: &Encryption) -> bool {
        let Some(opened) = &self.opened else { return false };
        lock(opened).iter().any(|readers| readers.may_lack_one_of(encryption))
    }

    fn note_readers(&self, wrapped: &[u8], passphrase: Option<Passphrase>) {
        let Some(opened) = &self.opened else { return };
        let opens = |identity: &&Identity| {
            let decryptor = age::Decryptor::new_buffered(wrapped);
            decryptor.and_then(|decryptor| decryptor.decrypt(std::iter::once(identity.for_age()))).is_ok()
        };
        let readers = match passphrase {
            Some(passphrase) => Readers::Passphrase(passphrase),
            None => {
                let known = self.identities.iter().filter(opens).map(|identity| identity.recipient().to_string());
                Readers::Recipients(KnownRecipients::of(wrapped, known.collect()))
            }
        };
        lock(opened).push(readers);
    }

    /// The key in an age file, or why there is none.
    pub(crate) fn unwrap_key(&self, wrapped: &[u8]) -> Result<Key, (ErrorKind, &'static str)> {
        const MALFORMED: (ErrorKind, &str) = (ErrorKind::Damaged, "its key frame is malformed");
        let decryptor = age::Decryptor::new_buffered(wrapped).map_err(|_| MALFORMED)?;
        let mut passphrase_used = None;
        let opened = if decryptor.is_scrypt() {
            let passphrase = self.passphrase.clone().or_else(|| self.ask?());
            let passphrase = passphrase.ok_or((
                ErrorKind::WrongKey,
                "is encrypted with a passphrase; give --passphrase or --passphrase-file",
            ))?;
            self.headers.open(&passphrase_used.insert(passphrase).0, wrapped, decryptor)
        } else if self.identities.is_empty() {
            return Err((ErrorKind::WrongKey, "is encrypted to a public key; give --identity"));
        } else {
            decryptor.decrypt(self.identities.iter().map(Identity::for_age))
        };
        let reader = opened.map_err(|error| match error {
            age::DecryptError::NoMatchingKeys => {
                (ErrorKind::WrongKey, "wrong key: it is not encrypted to any identity given")
            }
            age::DecryptError::DecryptionFailed => (ErrorKind::WrongKey, "wrong passphrase"),
            age::DecryptError::ExcessiveWork { .. } => {
                (ErrorKind::OverLimit, "checking its passphrase takes more memory than there is, or than 1 GiB")
            }
            _ => MALFORMED,
        })?;
        self.note_readers(wrapped, passphrase_used);
        let mut secret = Vec::with_capacity(2 * KEY_SIZE);
        let read = reader.take(KEY_SIZE as u64 + 1).read_to_end(&mut secret);
        let secret = SecretBox::new(Box::new(secret));
        read.ok().and(secret.expose_secret()[..].try_into().ok()).map(Key::new).ok_or(MALFORMED)
    }
}
