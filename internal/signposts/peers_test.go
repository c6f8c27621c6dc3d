package signposts

import (
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A stage is all that Peers deal with.
type stage struct {
	*schedtest.Clock
	self  overlay.Link
	table signposter
	// These answer the last request that went each way, and are nil once that is cancelled.
	holders, pointers func(*pb.Reply, error)
}

func newStage() (*stage, *Peers) {
	s := &stage{Clock: schedtest.NewClock(), table: signposter{provided: map[overlay.Position]bool{}}}
	s.self.ID = "self"
	return s, NewPeers(PeersConfig{
		Asker: s, Forwarder: s, Verifier: s,
		Self:      func() overlay.Link { return s.self },
		SignAddrs: func([]ma.Multiaddr) *pb.Record { return s.word("self") },
	}, s, s.table)
}

func (s *stage) word(author peer.ID) *pb.Record {
	return &pb.Record{Kind: pb.Record_ADDRESS, Author: []byte(author), Created: s.Now().UnixNano(), Signature: []byte("genuine")}
}

func (s *stage) Request(_ overlay.Position, _ *pb.Request, _ func(), done func(*pb.Reply, error)) func() {
	s.holders = done
	return func() { s.holders = nil }
}

func (s *stage) Send(_ overlay.Position, _ *pb.Request, _ forward.Way, done func(*pb.Reply, error)) forward.Flight {
	s.pointers = done
	return forward.Flight{Cancel: func() { s.pointers = nil }}
}

func (s *stage) Verify(records []*pb.Record, done func([]error)) {
	if string(records[0].GetSignature()) == "genuine" {
		done([]error{nil})
	} else {
		done([]error{errors.New("forged")})
	}
}

func TestOnlyAPeersOwnFreshWordOvertakesTheHolders(t *testing.T) {
	s, peers := newStage()
	for name, change := range map[string]func(*pb.Record){
		"fresh":     func(*pb.Record) {},
		"replayed":  func(r *pb.Record) { r.Created -= int64(freshFor) },
		"ahead":     func(r *pb.Record) { r.Created += int64(freshFor) },
		"forged":    func(r *pb.Record) { r.Signature = nil },
		"another's": func(r *pb.Record) { r.Author = []byte("liar") },
		"provided":  func(r *pb.Record) { r.Kind = pb.Record_PROVIDER },
	} {
		var answers []*pb.Reply
		lookup := wire.ReadRequest(&pb.Read{Kind: pb.Record_ADDRESS, Key: []byte("sought"), Confirm: true})
		peers.Request(overlay.Hash("sought"), lookup, nil, func(reply *pb.Reply, _ error) { answers = append(answers, reply) })

		record := s.word("sought")
		change(record)
		want := &pb.Reply{Result: wire.PageResult(&pb.Page{Records: []*pb.Record{record}})}
		if s.pointers(want, nil); name != "fresh" {
			want = new(pb.Reply)
			s.holders(want, nil)
		}
		require.Len(t, answers, 1, name)
		require.Same(t, want, answers[0], name)
		require.True(t, s.holders == nil && s.pointers == nil, "the other way is cancelled")
	}
}

func TestAPeerSignsAgainOnlyForNewAddressesOrAfterAPause(t *testing.T) {
	s, peers := newStage()
	peers.Publish()
	position := peerPosition("self")
	require.Equal(t, map[overlay.Position]bool{position: true}, s.table.provided)
	require.Nil(t, peers.Record(overlay.Hash("self")))

	first := peers.Record(position)
	s.Run(signPause - time.Millisecond)
	require.Same(t, first, peers.Record(position))
	s.Run(time.Millisecond)
	second := peers.Record(position)
	require.NotSame(t, first, second)
	s.self.Addrs = []ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/1")}
	require.NotSame(t, second, peers.Record(position))
}
