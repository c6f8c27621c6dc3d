package compat

import (
	"fmt"
	"slices"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// stretchSize is that of the one question with no byte for its kind.
	stretchSize = 16
	// Past so many bytes, bodies and labels only repeat themselves or carry a signature.
	bodyBytes, labelBytes = 44, 16
)

// traits lists what a scene would pin that is not covered yet: a kind of input with
// a shape of outcome, and each byte of input or label on which the outcome depends.
func traits(o overlay.Overlay, cast []actor, s scene, covered map[string]bool) (found []string) {
	w, kind := s.Want, s.kind()
	found = append(found, fmt.Sprint(kind, w.Relayed, w.Body != "", w.MovedTo != "", w.Peers != nil, w.Pinned != nil, w.Asked != nil, w.Hops != nil))
	for i := range bodyBytes {
		if trait := fmt.Sprint(kind, ", byte ", i); !covered[trait] && i < len(s.input()) && replay(o, cast, s.withInput(flip(s.input(), i))) != nil {
			found = append(found, trait)
		}
	}
	for i := range labelBytes {
		trait := fmt.Sprint(kind, ", label byte ", i)
		if covered[trait] || !slices.ContainsFunc(s.Links, func(l link) bool { return i < len(cast[l.Peer].Label) }) {
			continue
		}
		relabelled := slices.Clone(cast)
		for _, l := range s.Links {
			relabelled[l.Peer].Label = flip(cast[l.Peer].Label, i)
		}
		if replay(o, relabelled, s) != nil {
			found = append(found, trait)
		}
	}
	return found
}

func flip(o octets, i int) octets {
	flipped := []byte(o)
	if i < len(flipped) {
		flipped[i] ^= 0xff
	}
	return octets(flipped)
}

func (s scene) kind() string {
	if s.Route != nil {
		return kindOfState(s.Route.State)
	}
	return kindOfQuestion(s.Question.Channel, s.Question.Body)
}

// A state begins with one of a few phases, or else with a number.
func kindOfState(state octets) string {
	return fmt.Sprintf("a state of %d bytes in phase %d", len(state), min(state[0], 3))
}

func kindOfQuestion(channel uint8, body octets) string {
	if channel == 0 && len(body) == stretchSize {
		return "a question about a stretch"
	}
	return fmt.Sprintf("question %x on channel %d", firstByte(body), channel)
}

func (s scene) input() octets {
	if s.Route != nil {
		return s.Route.State
	}
	return s.Question.Body
}

func (s scene) withInput(input octets) scene {
	if s.Route != nil {
		r := *s.Route
		r.State, s.Route = input, &r
	} else {
		q := *s.Question
		q.Body, s.Question = input, &q
	}
	return s
}
