package station

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/mr-tron/base58"
	"github.com/multiformats/go-multibase"

	"github.com/ringway-p2p/ringway/internal/text"
)

// maxKeyFile is far above a Kubo configuration with an RSA key.
const maxKeyFile = 1 << 20

var errNoKey = errors.New("it is no libp2p private key: give one as ipfs key export writes it, in base64 or hex, in PEM, or in a Kubo config")

// LoadKey reads a private key in any of the forms that libp2p's tools write. Its errors never quote the file.
func LoadKey(path string) (crypto.PrivKey, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxKeyFile))
	var key crypto.PrivKey
	if err == nil {
		key, err = ParseKey(content)
	}
	if err != nil {
		return nil, fmt.Errorf("key file %s: %w", path, err)
	}
	return key, nil
}

// ParseKey is LoadKey for a file's content.
func ParseKey(content []byte) (crypto.PrivKey, error) {
	key, err := anyKey(content)
	if err != nil {
		return nil, err
	}
	// Other peers put it through the same.
	public, err := crypto.MarshalPublicKey(key.GetPublic())
	if err == nil {
		_, err = crypto.UnmarshalPublicKey(public)
	}
	if err != nil {
		return nil, fmt.Errorf("libp2p would refuse it: %w: make another", err)
	}
	return key, nil
}

func anyKey(content []byte) (crypto.PrivKey, error) {
	if key := binaryKey(content); key != nil {
		return key, nil
	}
	written, err := text.Read(bytes.NewReader(content))
	if err != nil {
		return nil, errNoKey
	}
	switch written = strings.TrimSpace(written); {
	case strings.HasPrefix(written, "{"):
		return jsonKey(written)
	case strings.Contains(written, "-----BEGIN"):
		return pemKey([]byte(written))
	case len(content) == ed25519.SeedSize:
		return nil, errBareSecret
	}
	return encodedKey(written)
}

// binaryKey reads libp2p's protobuf, an Ed25519 seed that is followed by its public key, or DER.
func binaryKey(content []byte) crypto.PrivKey {
	if key, err := crypto.UnmarshalPrivateKey(content); err == nil && isWhole(key) {
		return key
	}
	if key, err := crypto.UnmarshalEd25519PrivateKey(content); err == nil && isWhole(key) {
		return key
	}
	return derKey(content)
}

// isWhole catches a damaged key, which would otherwise fail every handshake without a word.
func isWhole(key crypto.PrivKey) bool {
	signature, err := key.Sign(nil)
	if err != nil {
		return false
	}
	good, err := key.GetPublic().Verify(nil, signature)
	return good && err == nil
}

var errBareSecret = errors.New("32 bytes do not say what kind of key they are: write them in hex or base64, after ed25519: or secp256k1: as the case is")

func encodedKey(written string) (crypto.PrivKey, error) {
	written = strings.Trim(strings.Join(strings.Fields(written), ""), `"'`)
	kind, written, named := strings.Cut(written, ":")
	if !named {
		kind, written = "", kind
	}
	err := errNoKey
	for _, decoded := range decodings(written) {
		if key := binaryKey(decoded); key != nil {
			return key, nil
		}
		switch {
		case len(decoded) != ed25519.SeedSize:
		case strings.EqualFold(kind, "ed25519"):
			return crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(decoded))
		case strings.EqualFold(kind, "secp256k1"):
			return crypto.UnmarshalSecp256k1PrivateKey(decoded)
		default:
			err = errBareSecret
		}
	}
	return nil, err
}

// decodings returns all that a text may stand for.
func decodings(written string) (all [][]byte) {
	// Base 58 takes quadratic time, and the largest key is under 5 KB.
	if len(written) > 16<<10 {
		return nil
	}
	keep := func(decoded []byte, err error) {
		if err == nil {
			all = append(all, decoded)
		}
	}
	keep(hex.DecodeString(strings.TrimPrefix(written, "0x")))
	keep(base64.RawStdEncoding.DecodeString(strings.TrimRight(written, "=")))
	keep(base64.RawURLEncoding.DecodeString(strings.TrimRight(written, "=")))
	keep(base58.Decode(written))
	_, decoded, err := multibase.Decode(written)
	keep(decoded, err)
	return all
}

func jsonKey(written string) (crypto.PrivKey, error) {
	var file struct {
		Kubo    struct{ PrivKey string } `json:"Identity"`
		JS      string                   `json:"privKey"`
		Cluster string                   `json:"private_key"`
		Lotus   string                   `json:"PrivateKey"`
	}
	if err := json.Unmarshal([]byte(written), &file); err != nil {
		return nil, errNoKey
	}
	return encodedKey(cmp.Or(file.Kubo.PrivKey, file.JS, file.Cluster, file.Lotus))
}

func pemKey(content []byte) (crypto.PrivKey, error) {
	// Parameters or a certificate may come first.
	for block, rest := pem.Decode(content); block != nil; block, rest = pem.Decode(rest) {
		if strings.Contains(block.Type+block.Headers["Proc-Type"], "ENCRYPTED") {
			return nil, errors.New("it is encrypted: decrypt it with openssl pkey")
		}
		if key := binaryKey(block.Bytes); key != nil {
			return key, nil
		}
	}
	return nil, errNoKey
}

func derKey(der []byte) crypto.PrivKey {
	standard, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		standard, err = x509.ParsePKCS1PrivateKey(der)
	}
	if err != nil {
		standard, err = x509.ParseECPrivateKey(der)
	}
	if err != nil {
		return secp256k1Key(der)
	}
	if value, isEd25519 := standard.(ed25519.PrivateKey); isEd25519 {
		standard = &value
	}
	key, _, _ := crypto.KeyPairFromStdKey(standard)
	return key
}

// secp256k1Key reads SEC 1, bare or within PKCS #8, for the one curve of libp2p's that x509 lacks.
func secp256k1Key(der []byte) crypto.PrivKey {
	curve, _ := asn1.Marshal(asn1.ObjectIdentifier{1, 3, 132, 0, 10})
	if !bytes.Contains(der, curve) {
		return nil
	}
	var wrapped struct {
		Version   int
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	if _, err := asn1.Unmarshal(der, &wrapped); err == nil {
		der = wrapped.Key
	}
	var bare struct {
		Version int
		Secret  []byte
	}
	if _, err := asn1.Unmarshal(der, &bare); err != nil {
		return nil
	}
	key, _ := crypto.UnmarshalSecp256k1PrivateKey(bare.Secret)
	return key
}
