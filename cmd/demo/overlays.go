package main

import (
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/routing/prefix"
	"github.com/ringway-p2p/ringway/routing/prop"
	"github.com/ringway-p2p/ringway/routing/supervised"
)

const overlayNames = "pon, oscar, debruijn, hypercube, floc, mesh, prr, land, can, supervised-hypercube, " +
	"supervised-debruijn; with an add-on after a plus: hypercube+prop-g, mesh+prop-o, debruijn+floc"

// overlaySettings go to the overlays that have them. Zero means the default.
type overlaySettings struct {
	base, candidates int
	twoPhase         bool
	// supervisor has supervisorKey, if that is set. Without either, a key is made up
	// that every peer in this process has.
	supervisor    peer.ID
	supervisorKey crypto.PrivKey
}

func (s overlaySettings) named(name string) (overlay.Overlay, error) {
	parts := strings.Split(name, "+")
	o, err := s.plain(parts[0])
	if err != nil {
		return nil, err
	}
	for _, addOn := range parts[1:] {
		switch addOn {
		case "floc":
			o = floc.Over(o)
		case "prop-g":
			o = prop.G(o)
		case "prop-o":
			o = prop.O(o, 2)
		default:
			return nil, fmt.Errorf("there is no add-on %q: give floc, prop-g or prop-o after the plus", addOn)
		}
	}
	return o, nil
}

func (s overlaySettings) plain(name string) (overlay.Overlay, error) {
	switch name {
	case "pon":
		return pon.New(when(s.base != 0, pon.WithBase(s.base))...), nil
	case "oscar":
		return oscar.New(), nil
	case "debruijn":
		return debruijn.New(append(when(s.base != 0, debruijn.WithBase(s.base)), when(s.twoPhase, debruijn.WithTwoPhase())...)...), nil
	case "hypercube":
		return hypercube.New(when(s.candidates != 0, hypercube.WithProximity(s.candidates))...), nil
	case "floc":
		return floc.New(), nil
	case "mesh":
		return mesh.New(), nil
	case "prr":
		return prefix.PRR(), nil
	case "land":
		return prefix.LAND(1), nil
	case "can":
		return can.New(), nil
	case "supervised-hypercube":
		return s.supervised(supervised.Hypercube), nil
	case "supervised-debruijn":
		return s.supervised(supervised.DeBruijn), nil
	}
	return nil, fmt.Errorf("there is no overlay %q: give --overlay one of %s", name, overlayNames)
}

func (s overlaySettings) supervised(design func(peer.ID, ...supervised.Option) overlay.Overlay) overlay.Overlay {
	if s.supervisor == "" {
		s.supervisor, s.supervisorKey = fixture.Supervisor()
	}
	return design(s.supervisor, supervised.WithKey(s.supervisorKey))
}

func when[Option any](wanted bool, option Option) []Option {
	if wanted {
		return []Option{option}
	}
	return nil
}

func isSupervised(name string) bool { return strings.HasPrefix(name, "supervised-") }
