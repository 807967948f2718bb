package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"
)

// authenticator is a passkey in software, for the relying party "localhost".
type authenticator struct {
	key      ed25519.PrivateKey
	id, user string // in base64url
}

var base64url = base64.RawURLEncoding

func newAuthenticator(sh *shell) *authenticator {
	_, key, err := ed25519.GenerateKey(nil)
	sh.must(err)
	return &authenticator{key: key, id: base64url.EncodeToString([]byte(rand.Text()))}
}

func authenticatorData(flags byte) []byte {
	party := sha256.Sum256([]byte("localhost"))
	return append(party[:], flags, 0, 0, 0, 0)
}

func clientData(kind, challenge string) []byte {
	return fmt.Appendf(nil, `{"type":%q,"challenge":%q,"origin":"http://localhost"}`, kind, challenge)
}

func (a *authenticator) credential(client []byte, fields string) string {
	return fmt.Sprintf(`{"id":%q,"rawId":%[1]q,"type":"public-key","response":{"clientDataJSON":%q,%s}}`, a.id, base64url.EncodeToString(client), fields)
}

// create answers the options of an enrolment, with no attestation.
func (a *authenticator) create(options string) string {
	publicKey := gjson.Get(options, "publicKey")
	a.user = publicKey.Get("user.id").Str
	id, _ := base64url.DecodeString(a.id)
	// In CBOR: {kty: OKP, alg: EdDSA, crv: Ed25519, x: the key}, and {fmt: "none", attStmt: {}, authData: the data}.
	cose := append([]byte("\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20"), a.key.Public().(ed25519.PublicKey)...)
	data := slices.Concat(authenticatorData(0x45), make([]byte, 16), []byte{0, byte(len(id))}, id, cose)
	attestation := slices.Concat([]byte("\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"), []byte{byte(len(data))}, data)
	return a.credential(clientData("webauthn.create", publicKey.Get("challenge").Str), fmt.Sprintf(`"attestationObject":%q`, base64url.EncodeToString(attestation)))
}

// sign answers the challenge of a login.
func (a *authenticator) sign(options string) string {
	data, client := authenticatorData(0x05), clientData("webauthn.get", gjson.Get(options, "publicKey.challenge").Str)
	digest := sha256.Sum256(client)
	return a.credential(client, fmt.Sprintf(`"authenticatorData":%q,"signature":%q,"userHandle":%q`,
		base64url.EncodeToString(data), base64url.EncodeToString(ed25519.Sign(a.key, slices.Concat(data, digest[:]))), a.user))
}
