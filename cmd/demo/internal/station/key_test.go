package station

import (
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multibase"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey(kind int) crypto.PrivKey {
	key, _, err := crypto.GenerateKeyPairWithReader(kind, 2048, rand.NewChaCha8([32]byte{1}))
	return must(key, err)
}

// formsOf returns the files that tools write for a key.
func formsOf(key crypto.PrivKey) map[string]string {
	protobuf, raw := must(crypto.MarshalPrivateKey(key)), must(key.Raw())
	config := crypto.ConfigEncodeKey(protobuf)
	forms := map[string]string{
		"protobuf": string(protobuf), "base64": config + "\n", "wrapped": config[:20] + "\r\n" + config[20:], "quoted": `"` + config + `"`,
		"base64url": base64.RawURLEncoding.EncodeToString(protobuf), "hex": hex.EncodeToString(protobuf),
		"multibase": must(multibase.Encode(multibase.Base32, protobuf)), "base58": must(multibase.Encode(multibase.Base58BTC, protobuf))[1:],
		"UTF-16":  must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(config)),
		"Kubo":    fmt.Sprintf(`{"Identity": {"PeerID": "x", "PrivKey": %q}, "Bootstrap": []}`, config),
		"js":      fmt.Sprintf(`{"id": "x", "privKey": %q}`, config),
		"cluster": fmt.Sprintf(`{"id": "x", "private_key": %q}`, config),
	}
	if key.Type() == crypto.Secp256k1 {
		forms["secret"] = "secp256k1:0x" + hex.EncodeToString(raw)
		sec1 := must(hex.DecodeString("302e0201010420" + hex.EncodeToString(raw) + "a00706052b8104000a"))
		forms["PEM"] = string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: sec1}))
		return forms
	}
	standard := must(crypto.PrivKeyToStdKey(key))
	if key.Type() == crypto.Ed25519 {
		standard = ed25519.PrivateKey(raw)
		forms["pair"], forms["seed"] = string(raw), "ed25519:"+hex.EncodeToString(raw[:32])
	}
	forms["PEM"] = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(standard))}))
	return forms
}

func TestEveryFormOfAKeyGivesTheSameKey(t *testing.T) {
	for _, kind := range crypto.KeyTypes {
		want := newKey(kind)
		for name, content := range formsOf(want) {
			got, err := ParseKey([]byte(content))
			require.NoError(t, err, "%v as %s", want.Type(), name)
			require.True(t, want.Equals(got), "%v as %s", want.Type(), name)
		}
	}
}

func TestWhatIsNoKeyGetsAdvice(t *testing.T) {
	key := newKey(crypto.Ed25519)
	damaged := must(crypto.MarshalPrivateKey(key))
	damaged[10]++
	small := x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.NewChaCha8([32]byte{}), 1024)))
	for content, advice := range map[string]string{
		string(small): "2048",
		"":            "ipfs key export", "{}": "ipfs key export", string(damaged): "ipfs key export",
		string(must(crypto.MarshalPublicKey(key.GetPublic()))):                "ipfs key export",
		hex.EncodeToString(damaged[4:36]):                                     "ed25519: or secp256k1:",
		string(pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY"})): "decrypt it",
	} {
		_, err := ParseKey([]byte(content))
		require.ErrorContains(t, err, advice)
	}
}

func FuzzParseKey(f *testing.F) {
	for _, content := range formsOf(newKey(crypto.Ed25519)) {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		key, err := ParseKey(content)
		require.NotEqual(t, key == nil, err == nil)
	})
}

func TestAFolderKeepsItsIdentity(t *testing.T) {
	f, given := &folder{path: t.TempDir()}, newKey(crypto.Ed25519)
	require.Equal(t, given, must(f.identity(given)))
	require.Empty(t, must(os.ReadDir(f.path)), "a given key stays where it is")

	require.Equal(t, must(f.identity(nil)), must(f.identity(nil)))
	_, err := f.identity(given)
	require.ErrorContains(t, err, "leave out --key")

	require.NoError(t, os.WriteFile(filepath.Join(f.path, identityFile), []byte(formsOf(given)["PEM"]), 0o600))
	require.True(t, given.Equals(must(f.identity(nil))))
}

func TestANearlyFullDiskTakesOnlyDeletions(t *testing.T) {
	ctx, key, free := t.Context(), datastore.NewKey("k"), uint64(Reserve)
	store := guardedStore{datastore.NewMapDatastore(), func() (uint64, error) { return free, nil }}
	require.NoError(t, store.Put(ctx, key, nil))
	free--
	require.ErrorContains(t, store.Put(ctx, key, nil), "disk is full")
	batch := must(store.Batch(ctx))
	require.ErrorContains(t, batch.Put(ctx, key, nil), "disk is full")
	require.NoError(t, batch.Delete(ctx, key))
	require.NoError(t, batch.Commit(ctx))
	require.False(t, must(store.Has(ctx, key)))
}
