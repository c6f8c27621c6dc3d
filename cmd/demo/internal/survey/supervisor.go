package survey

import (
	"bytes"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

// MadeUpSupervisor is always the same, so that a simulation repeats. Its key is no secret.
func MadeUpSupervisor() (peer.ID, crypto.PrivKey) {
	// Neither call can fail on these arguments.
	key, _, _ := crypto.GenerateEd25519Key(bytes.NewReader(make([]byte, 32)))
	id, _ := peer.IDFromPrivateKey(key)
	return id, key
}
