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
func applyDefaults(cfg *libp2p.Config, config Config, index int) error {
	if cfg.Transports != nil || cfg.ListenAddrs != nil || cfg.QUICReuse != nil || cfg.NATManager != nil {
		return errors.New("the test network chooses transports and addresses, so that no host reaches outside it; " +
			"drop the Transport, ListenAddrs, QUICReuse and NAT options")
	}
	if cfg.PeerKey == nil {
		key, err := defaultKey(config.Seed, index)
		if err != nil {
			return err
		}
		cfg.PeerKey = key
	}
	cfg.DisableMetrics = cfg.PrometheusRegisterer == nil
	if config.Internet {
		return nil
	}
	cfg.RelayCustom = true // Off, unless an option switched it on.
	if config.Kind.Simulated() {
		dropServices(cfg)
	}
	return nil
}

func defaultKey(seed uint64, index int) (crypto.PrivKey, error) {
	secret := sha256.Sum256(fmt.Appendf(nil, "host %d of seed %d", index, seed))
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(secret[:]))
	return key, err
}

// dropServices leaves out what would only cost time where every host is public.
func dropServices(cfg *libp2p.Config) {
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
	cfg.DisableIdentifyAddressDiscovery = true
}
