use super::*;
use crate::wire::Data;

/// An ECDSA key, in a certificate that python-ndn made.
const CERTIFICATE: &str = "
Bv0BDQcbCAFhCANLRVkIATEIBHNlbGY2CAAAAaKWgAFVFAkYAQIZBAA27oAVWzBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IA
BMfFZ6ZgBHWA1BszlRqNOWUXiYjG49u/ZwfYn+J2Kko0AITpa97pc+ZlQm6W4vCvxo93nVSZHDVplSwg2VEdoU0WPBsBAxwN
BwsIAWEIA0tFWQgBMf0A/Sb9AP4PMTk3MDAxMDFUMDAwMDAw/QD/DzIwNDYxMjIxVDAyNDgyMRdIMEYCIQDA+q6wpZoEKqv4
sJooiaq/Qk2siEqL7aqXx7Lr0BYfcwIhANfrZkCkD9lfgJ3++VxsiCXyPBDBhxB/t+dSKY7V+MNc
";

/// The same key with the curve's parameters in place of its name, as OpenSSL wrote it.
const SPELT_OUT: &str = "
-----BEGIN PUBLIC KEY-----
MIIBSzCCAQMGByqGSM49AgEwgfcCAQEwLAYHKoZIzj0BAQIhAP////8AAAABAAAA
AAAAAAAAAAAA////////////////MFsEIP////8AAAABAAAAAAAAAAAAAAAA////
///////////8BCBaxjXYqjqT57PrvVV2mIa8ZR0GsMxTsPY7zjw+J9JgSwMVAMSd
NgiG5wSTamZ44ROdJreBn36QBEEEaxfR8uEsQkf4vOblY6RA8ncDfYEt6zOg9KE5
RdiYwpZP40Li/hp/m47n60p8D54WK84zV2sxXs7LtkBoN79R9QIhAP////8AAAAA
//////////+85vqtpxeehPO5ysL8YyVRAgEBA0IABMfFZ6ZgBHWA1BszlRqNOWUX
iYjG49u/ZwfYn+J2Kko0AITpa97pc+ZlQm6W4vCvxo93nVSZHDVplSwg2VEdoU0=
-----END PUBLIC KEY-----
";

/// Data that python-ndn signed with that key.
const ECDSA_DATA: &str = "
BnEHBggBYQgBYhQDGAEAFQVoZWxsbxYSGwEDHA0HCwgBYQgDS0VZCAExF0cwRQIhAP0wttPo2+v6wQyPBMAgJ7gFo217lm9J
pfFII/ftHbLeAiB/GfC9OtKO0dA7vxBbNaX19vL9NYZWF3TZkpaaytGM3A==
";

/// An Ed25519 key.
const ED25519_KEY: &str = "
-----BEGIN PUBLIC KEY-----
MCowBQYDK2VwAyEAeVfRC2DvvZ76AKxTShP1b8FWnRc7AX+zDXxVmsVngl8=
-----END PUBLIC KEY-----
";

/// Data that python-ndn signed with that key.
const ED25519_DATA: &str = "
BmoHBggBYQgBYhQDGAEAFQVoZWxsbxYSGwEFHA0HCwgBYQgDS0VZCAEyF0CTldPPeGXggs4WorugJnXwvqxG8WIjipC6WyCN
oe+YS4p6KfIn/ucchvajbaT8PBm/4sZDblc+3xF7lF+YrToA
";

/// A key on another curve.
const P384_KEY: &str = "
-----BEGIN PUBLIC KEY-----
MHYwEAYHKoZIzj0CAQYFK4EEACIDYgAEb3EYszDq2OoqutjryGBqI/z8k8Jgf7uJ
TPLOASNdpNICYw8C3kMKaiJpp3V0RAoWqLjrP/1cyGAwAkvrF0EEJuMWwHCZLKHl
1J+BYNR7Ig36ZBkHxcvcYBM3VI8cG1Sx
-----END PUBLIC KEY-----
";

fn data(base64: &str) -> Data<Vec<u8>> {
    Data::decode(pem::decode(base64).unwrap().bytes).unwrap()
}

fn key(text: &str) -> PublicKey {
    text.parse().unwrap()
}

#[test]
fn signatures_by_another_library_verify() {
    assert!(data(ECDSA_DATA).is_signed_by(&key(CERTIFICATE)));
    assert!(data(ED25519_DATA).is_signed_by(&key(ED25519_KEY)));
}

#[test]
fn a_curve_that_is_spelt_out_is_recognised() {
    assert_eq!(key(SPELT_OUT), key(CERTIFICATE));
}

#[test]
fn a_key_is_written_as_other_tools_write_it() {
    assert_eq!(key(ED25519_KEY).to_pem(), ED25519_KEY.trim_start());
}

#[test]
fn comments_indentation_and_line_ends_do_not_change_a_key() {
    let pasted = format!("The kitchen's key:{}", ED25519_KEY.replace('\n', " \r\n\t"));
    assert_eq!(key(&pasted), key(ED25519_KEY));
}

#[test]
fn what_is_not_one_usable_key_is_refused_with_the_cause() {
    let cause = |text: &str| text.parse::<PublicKey>().unwrap_err();
    assert_eq!(cause(""), KeyError::UnknownFormat);
    assert_eq!(cause(ECDSA_DATA), KeyError::UnknownFormat);
    assert_eq!(cause(&ED25519_KEY[..60]), KeyError::Damaged);
    assert_eq!(cause(P384_KEY), KeyError::UnsupportedAlgorithm);
    assert_eq!(cause(&ED25519_KEY.repeat(2)), KeyError::Several);
}
