package text

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"strings"
)

// Short digests have ShortLength characters of Alphabet, which are safe in any key.
const (
	ShortLength = 20
	Alphabet    = "abcdefghijklmnopqrstuvwxyz234567"
)

var encoding = base32.NewEncoding(Alphabet).WithPadding(base32.NoPadding)

// Digest hashes each part behind its length, so no two lists run together.
func Digest(parts ...string) [sha256.Size]byte {
	buf := make([]byte, 0, 512)
	for _, part := range parts {
		buf = append(binary.AppendUvarint(buf, uint64(len(part))), part...)
	}
	return sha256.Sum256(buf)
}

// Short keeps 100 bits of the digest.
func Short(parts ...string) string {
	sum := Digest(parts...)
	var text [24]byte
	encoding.Encode(text[:], sum[:15])
	return string(text[:ShortLength])
}

// Random returns 65 random bits in Alphabet.
func Random() string { return strings.ToLower(rand.Text()[:13]) }
