package robustness

import (
	"cmp"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A mock is a host that speaks the protocol by hand to one router.
type mock struct {
	*world
	host     host.Host
	protocol libp2pprotocol.ID
	stream   network.Stream
	frames   *protocol.Reader
	calls    uint32
}

func (w *world) newMock(to *node) *mock {
	m := &mock{world: w, host: w.newHost().host, protocol: to.Status().Protocol}
	require.NoError(w, m.host.Connect(w.ctx, *host.InfoFromHost(to.host)))
	var err error
	m.stream, err = m.host.NewStream(w.ctx, to.host.ID(), m.protocol)
	require.NoError(w, err)
	m.frames = protocol.NewReader(m.stream)
	return m
}

func (m *mock) send(frame *pb.Frame) error {
	m.calls++
	frame.Call = m.calls
	encoded, err := protocol.AppendFrame(nil, frame)
	if err == nil {
		_, err = m.stream.Write(encoded)
	}
	return err
}

func routeFrame(target overlay.Position, request *pb.Request) *pb.Frame {
	return &pb.Frame{Body: &pb.Frame_Route{Route: &pb.Route{Target: []byte(target), Request: request}}}
}

// route returns the reply or the refusal.
func (m *mock) route(target overlay.Position, request *pb.Request) *pb.Frame {
	require.NoError(m, m.send(routeFrame(target, request)))
	for {
		frame, err := m.frames.ReadFrame()
		require.NoError(m, err)
		if frame.GetAnswers() == m.calls && frame.GetAck() == nil {
			return frame
		}
	}
}

func (m *mock) write(records ...*pb.Record) *pb.Frame {
	return m.route(store.Position(records[0].GetKind(), records[0].GetKeys()[0]), wire.WriteRequest(records...))
}

// sign dates a record now, unless it has a date.
func (m *mock) sign(record *pb.Record, key crypto.PrivKey) *pb.Record {
	record.Created, record.Lifetime = cmp.Or(record.GetCreated(), time.Now().UnixNano()), 3600
	require.NoError(m, protocol.Sign(record, m.protocol, key))
	return record
}

func newKey(w *world) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(nil)
	require.NoError(w, err)
	return key
}

func valueRecord(key string, value []byte, lifetime time.Duration) *pb.Record {
	return &pb.Record{
		Kind: pb.Record_VALUE, Keys: [][]byte{[]byte(key)}, Value: value, Created: time.Now().UnixNano(), Lifetime: uint32(lifetime.Seconds()),
	}
}
