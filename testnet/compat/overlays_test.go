package compat

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Today's tables must read a release's questions, route states, labels and places
// as it did, and answer in its bytes. That pins what they write too, since each
// overlay's own tests have them understand one another.
func TestOverlaysSpeakAsReleased(t *testing.T) {
	subjects := map[string]overlay.Overlay{"debruijn-two-phase": debruijn.New(debruijn.WithTwoPhase())}
	for _, o := range append(catalogue.All(), hypercube.New(hypercube.WithProximity(8))) {
		subjects[o.Name()] = o
	}
	for name, o := range subjects {
		t.Run(name, func(t *testing.T) {
			forReleases(t, "overlays/"+name, func() script { return record(t, o) }, func(t *testing.T, s script) {
				checkPlaces(t, o, s)
				for i, scene := range s.Scenes {
					require.NoError(t, replay(o, s.Cast, scene), "scene %d, %s", i, scene.kind())
				}
			})
		})
	}
}

// Oscar's answers only rank labels, so no scene shows their scale.
func TestOscarsLabelsKeepTheirScale(t *testing.T) {
	for _, c := range []struct {
		load     int
		capacity float64
		label    string
	}{{15, 1, ""}, {15, 4, "\x00\x30"}, {16, 1, "\x10\x28"}, {1000, 0.5, "\x28\x24"}} {
		alone := newStage([]actor{{Position: "a", Owns: [2]octets{"a", "a"}}}, scene{Load: c.load})
		table, err := oscar.New(oscar.WithCapacity(c.capacity)).NewTable(stageNode{alone})
		require.NoError(t, err)
		table.Maintain(stageTask{alone})
		require.Equal(t, c.label, alone.self.Label, "%d records, capacity %v", c.load, c.capacity)
	}
}

func checkPlaces(t *testing.T, o overlay.Overlay, s script) {
	table, err := o.NewTable(stageNode{newStage(s.Cast, s.Scenes[0])})
	require.NoError(t, err)
	_, placed := overlay.As[overlay.Placer](table)
	require.Equal(t, s.Placed, placed, "whether peers choose their places")
	if vetter, ok := overlay.As[overlay.Vetter](table); ok {
		for _, scene := range s.Scenes {
			for _, l := range scene.Links {
				p := s.Cast[l.Peer].link().Peer
				require.True(t, vetter.Vet(p), "the place %s is turned down", p.Position)
			}
		}
	}
}

// replay returns how a table departs from a scene. It is free to relay to another
// peer, to rank hops otherwise, and to ask more or less.
func replay(o overlay.Overlay, cast []actor, s scene) error {
	got, err := play(o, cast, s)
	switch want := s.Want; {
	case err != nil:
		return fmt.Errorf("it is refused: %w", err)
	case got.Relayed != want.Relayed || got.Channel != want.Channel:
		return errors.New("the answer goes another way")
	case got.Body != want.Body && (o.Name() != "oscar" || !hasOscarsFields(got.Body, want.Body, want.Relayed)):
		return fmt.Errorf("the answer is %x, and was %x", got.Body, want.Body)
	case !slices.Equal(got.Peers, want.Peers):
		return fmt.Errorf("the answer names %x, and named %x", got.Peers, want.Peers)
	case got.MovedTo != want.MovedTo:
		return fmt.Errorf("the peer moves to %x, and moved to %x", got.MovedTo, want.MovedTo)
	case !slices.Equal(got.Pinned, want.Pinned):
		return fmt.Errorf("the peer links to %x, and linked to %x", got.Pinned, want.Pinned)
	case contradicts(got.Asked, want.Asked, sameKind):
		return fmt.Errorf("the peer goes on to ask %x, and asked %x", got.Asked, want.Asked)
	case contradicts(got.Hops, want.Hops, samePeer) || len(want.Hops) > 0 && !meet(got.Hops, want.Hops):
		return fmt.Errorf("the next hops are %x, and were %x", got.Hops, want.Hops)
	}
	return nil
}

func samePeer(a, b sent) bool { return a.To == b.To }
func sameKind(a, b sent) bool { return a.To == b.To && firstByte(a.Bytes) == firstByte(b.Bytes) }

func firstByte(o octets) octets { return o[:min(len(o), 1)] }

// contradicts reports whether something is sent in other bytes than its like was.
func contradicts(got, want []sent, alike func(a, b sent) bool) bool {
	return slices.ContainsFunc(got, func(g sent) bool {
		return !slices.Contains(want, g) && slices.ContainsFunc(want, func(w sent) bool { return alike(g, w) })
	})
}

func meet(a, b []sent) bool {
	return slices.ContainsFunc(a, func(s sent) bool { return slices.Contains(b, s) })
}

// hasOscarsFields lets Oscar's bodies, which are protobuf, gain fields.
func hasOscarsFields(got, want octets, relayed bool) bool {
	name := protoreflect.FullName("ringway.oscar.v1.Answer")
	if relayed {
		name = "ringway.oscar.v1.Question"
	}
	kind, err := protoregistry.GlobalTypes.FindMessageByName(name)
	if err != nil {
		return false
	}
	// Of two encodings in a row, the fields of the second win.
	alone, overwritten := kind.New().Interface(), kind.New().Interface()
	return proto.Unmarshal([]byte(got), alone) == nil && proto.Unmarshal([]byte(got+want), overwritten) == nil && proto.Equal(alone, overwritten)
}
