package fabric

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
)

// applyDefaults fills in what the caller's options left open. It runs after
// them because libp2p refuses most options that are given twice.
func applyDefaults(cfg *libp2p.Config, seed uint64, index int) error {
	if cfg.Transports != nil || cfg.ListenAddrs != nil || cfg.QUICReuse != nil || cfg.NATManager != nil {
		return errors.New("the test network chooses transports and addresses, so that no host reaches outside it; " +
			"drop the Transport, ListenAddrs, QUICReuse and NAT options")
	}
	if cfg.PeerKey == nil {
		secret := sha256.Sum256(fmt.Appendf(nil, "host %d of seed %d", index, seed))
		key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(secret[:]))
		if err != nil {
			return err
		}
		cfg.PeerKey = key
	}
	cfg.RelayCustom = true // Off, unless an option switched it on.
	cfg.DisableMetrics = cfg.PrometheusRegisterer == nil
	return nil
}

// applySimulatedDefaults gives a simulated host its address, and drops the
// services that would only cost time.
func applySimulatedDefaults(cfg *libp2p.Config, index int) error {
	if cfg.ResourceManager == nil {
		cfg.ResourceManager = &network.NullResourceManager{}
	}
	if cfg.ConnManager == nil {
		cfg.ConnManager = connmgr.NullConnMgr{}
	}
	if cfg.ForceReachability == nil {
		public := network.ReachabilityPublic
		cfg.ForceReachability = &public
	}
	// Address discovery stalls virtual time, and there is no NAT to discover.
	return cfg.Apply(libp2p.DisableIdentifyAddressDiscovery(), libp2p.ListenAddrs(simulatedMultiaddr(index)))
}
