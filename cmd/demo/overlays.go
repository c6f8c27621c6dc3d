package main

import (
	"fmt"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

const overlayNames = "pon, oscar, debruijn, hypercube"

// overlaySettings go to the overlays that have them. Zero means the default.
type overlaySettings struct {
	base, candidates int
	twoPhase         bool
}

func (s overlaySettings) named(name string) (overlay.Overlay, error) {
	switch name {
	case "pon":
		return pon.New(when(s.base != 0, pon.WithBase(s.base))...), nil
	case "oscar":
		return oscar.New(), nil
	case "debruijn":
		return debruijn.New(append(when(s.base != 0, debruijn.WithBase(s.base)), when(s.twoPhase, debruijn.WithTwoPhase())...)...), nil
	case "hypercube":
		return hypercube.New(when(s.candidates != 0, hypercube.WithProximity(s.candidates))...), nil
	}
	return nil, fmt.Errorf("there is no overlay %q: give --overlay one of %s", name, overlayNames)
}

func when[Option any](wanted bool, option Option) []Option {
	if wanted {
		return []Option{option}
	}
	return nil
}
