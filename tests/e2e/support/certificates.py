"""Certificate authorities that live for one test, and what they issue."""

import datetime
import ipaddress
import itertools
import ssl
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import NameOID

PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
_SERIALS = itertools.count(1)


def _day(offset):
    return datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(days=offset)


def _alternative_name(name):
    if name.startswith(("sip:", "sips:")):
        return x509.UniformResourceIdentifier(name)
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


def _write(path, contents):
    """All at once, so that nobody reads half of it."""
    draft = path.with_suffix(".draft")
    draft.write_bytes(contents)
    draft.chmod(0o644)
    return draft.replace(path)


@dataclass
class Credential:
    """A certificate, and the files of its chain and its key."""

    certificate: x509.Certificate
    chain: Path
    key: Path

    @property
    def setting(self):
        """An entry of Tandem's `tls.certificates`."""
        return {"chain": str(self.chain), "key": str(self.key)}


class Authority:
    """A root, or with `parent` an intermediate. `file` holds its certificate."""

    def __init__(self, folder, name="Test Authority", parent=None):
        self.folder, self.parent = Path(folder), parent
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
        self.certificate = (parent or self)._sign(
            self._name, self._key, (-30, 30), [(x509.BasicConstraints(True, None), True)])
        self.file = _write(self._path("authority", "pem"), self.certificate.public_bytes(PEM))

    def _path(self, stem, suffix):
        return self.folder / f"{stem}{next(_SERIALS)}.{suffix}"

    def _sign(self, subject, key, days, extensions):
        builder = x509.CertificateBuilder(self._name, subject, key.public_key(), next(_SERIALS),
                                          _day(days[0]), _day(days[1]))
        for extension, is_critical in extensions:
            builder = builder.add_extension(extension, is_critical)
        return builder.sign(self._key, hashes.SHA256())

    def _intermediates(self):
        return self.file.read_bytes() + self.parent._intermediates() if self.parent else b""

    def issue(self, *names, common_name="Test Peer", days=(-1, 1), use_rsa=False, password=None,
              extensions=()):
        """Each name is a host name, an address or a SIP URI. `days` count from today."""
        key = (rsa.generate_private_key(65537, 2048) if use_rsa
               else ec.generate_private_key(ec.SECP256R1()))
        alternatives = x509.SubjectAlternativeName(map(_alternative_name, names))
        extensions = [*extensions, alternatives] if names else extensions
        certificate = self._sign(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)]),
                                 key, days, [(extension, False) for extension in extensions])
        encryption = (serialization.BestAvailableEncryption(password) if password
                      else serialization.NoEncryption())
        return Credential(
            certificate,
            _write(self._path("chain", "pem"),
                   certificate.public_bytes(PEM) + self._intermediates()),
            _write(self._path("private", "key"),
                   key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, encryption)))

    def crl(self, *revoked, days=(-1, 1), encoding=PEM):
        """The bytes of a list that revokes these credentials or authorities."""
        builder = x509.CertificateRevocationListBuilder(self._name, _day(days[0]), _day(days[1]))
        for holder in revoked:
            builder = builder.add_revoked_certificate(
                x509.RevokedCertificateBuilder(holder.certificate.serial_number, _day(-1)).build())
        return builder.sign(self._key, hashes.SHA256()).public_bytes(encoding)

    def settings(self, *credentials, **more):
        """Tandem's `tls` group, for a node that has these certificates and trusts this root."""
        return {"certificates": [credential.setting for credential in credentials],
                "authorities": str(self.file), **more}

    def client_context(self, credential=None):
        """For Python's ssl: verifies the server against this root."""
        context = ssl.create_default_context(cafile=self.file)
        if credential:
            context.load_cert_chain(credential.chain, credential.key)
        return context

    def server_context(self, credential, clients=ssl.CERT_NONE):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.file)
        context.load_cert_chain(credential.chain, credential.key)
        context.verify_mode = clients
        return context
