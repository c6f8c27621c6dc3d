package sim

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var rehash = flag.Bool("rehash", false, "rewrite testdata/frames.json")

// TestFramesAreUnchanged holds every frame of some seeded runs, with its time,
// sender and receiver, while code moves.
func TestFramesAreUnchanged(t *testing.T) {
	const path = "testdata/frames.json"
	all, got := catalogue.All(), map[string]string{}
	for seed := range uint64(3 * len(all)) {
		o := all[seed%uint64(len(all))]
		got[fmt.Sprintf("%02d %s", seed, o.Name())] = hashOfRun(t, o, seed)
	}
	data, err := json.MarshalIndent(got, "", "\t")
	require.NoError(t, err)
	if *rehash {
		require.NoError(t, os.MkdirAll("testdata", 0o750))
		require.NoError(t, os.WriteFile(path, data, 0o600))
	}
	want, err := os.ReadFile(path)
	require.NoError(t, err)
	require.JSONEq(t, string(want), string(data))
}

func hashOfRun(t *testing.T, o overlay.Overlay, seed uint64) string {
	s := newSearch(o, seed)
	defer s.Close()
	s.shards = s.shards[:1]
	s.config.Paths, s.config.CountBytes = int(seed%5), seed%2 == 0
	sum, frames := sha256.New(), 0
	s.tap = func(from *host, to peer.ID, frame *pb.Frame) {
		encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(frame)
		require.NoError(t, err)
		frames++
		sum.Write(binary.BigEndian.AppendUint64([]byte(from.id+to), uint64(from.shard.now)))
		sum.Write(encoded)
	}
	features := func() {
		ask := func(target overlay.Position, body *pb.Request) {
			h := s.hosts[anyLive(s.Network, s.rand)]
			h.node.Request(target, body, func(reply *pb.Reply, err error) {
				encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(reply)
				fmt.Fprint(sum, h.shard.now, encoded, err == nil)
			})
		}
		for step := range 60 {
			from, key, name := anyLive(s.Network, s.rand), fmt.Sprint("content ", step%3), fmt.Sprint("name ", step%40)
			provider := s.record(from, pb.Record_PROVIDER, key, nil)
			provider.Withdrawn = step%7 == 6
			ask(overlay.Hash(key), wire.WriteRequest(provider))
			ask(overlay.Hash(key), wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: []byte(key), Ranked: step%4 > 0, Confirm: step%5 == 0, Limit: uint32(step % 4)}))
			ask(overlay.Position(name), wire.WriteRequest(s.record(from, pb.Record_NAME, name, nil)))
			ask(overlay.Hash(name), &pb.Request{Kind: &pb.Request_Deliver{Deliver: s.record(from, pb.Record_MESSAGE, name, []byte(key))}})
			ask(quorum.NewCursor("name", "o").Request())
			var digest *uint64
			if step%2 == 0 {
				digest = new(uint64)
			}
			ask(wire.WatchRequest(pb.Record_NAME, store.NameRange(fmt.Sprint("name ", step+1), fmt.Sprint("name ", step+1, "!")), digest))
			if from >= bootstrapPeers && step%6 == 0 {
				s.hosts[from].node.SetClient(true)
			}
			if step%15 == 14 {
				for _, i := range s.Live() {
					s.hosts[i].node.SetClient(false)
				}
			}
			if step%9 == 0 {
				s.hosts[from].node.Meet(s.hosts[anyLive(s.Network, s.rand)].id)
				s.hosts[from].node.Unreachable(s.hosts[anyLive(s.Network, s.rand)].id, errSilence)
			}
			s.Run(time.Duration(s.rand.ExpFloat64() * float64(3*time.Second)))
		}
	}
	s.injectFaults(t)
	features()
	s.Heal()
	s.SetFaults(Faults{})
	s.remove(s.Crash, 2)
	s.Run(11 * time.Minute)
	features()
	for _, i := range s.Live() {
		status := s.hosts[i].node.Status()
		fmt.Fprint(sum, status.Phase, status.Problem, status.Records, status.Repairing, status.Counters, status.Links)
	}
	return fmt.Sprint(frames, " ", hex.EncodeToString(sum.Sum(nil)[:12]))
}
