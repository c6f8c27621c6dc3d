package author

import (
	"testing"
	"testing/synctest"
	"time"

	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const testProtocol = "/ringway/net/pon/1.0.0"

var (
	key, other = []byte("key"), []byte("other")
	here       = []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/1")}
	there      = []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/2")}
)

func newAuthor() *Author {
	id, secret := fixture.Supervisor()
	return New(Config{
		Now:       time.Now,
		ID:        id,
		Key:       secret,
		Protocol:  testProtocol,
		Lifetime:  time.Hour,
		Addrs:     func() []ma.Multiaddr { return here },
		Proximity: func() []byte { return []byte("near") },
	})
}

// verifier returns a function that passes on a record once it has been found genuine.
func verifier(t *testing.T) func(*pb.Record, error) *pb.Record {
	return func(record *pb.Record, err error) *pb.Record {
		t.Helper()
		require.NoError(t, err)
		require.NoError(t, protocol.Verify(record, testProtocol))
		return record
	}
}

func TestRecordsAreGenuineAndEachNewerThoughTheClockStandsStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, genuine := newAuthor(), verifier(t)
		for i, record := range []*pb.Record{
			genuine(a.Provider(key, other)),
			genuine(a.Address(here)),
			genuine(a.Name(key, []byte("value"))),
			genuine(a.Message(key, []byte("payload"))),
			genuine(a.Value(key, []byte("value")), nil),
		} {
			require.Equal(t, time.Now().UnixNano()+int64(i), record.GetCreated())
			require.EqualValues(t, 3600, record.GetLifetime())
		}
	})
}

func TestATombstoneOutlivesAnyRecord(t *testing.T) {
	tombstone := verifier(t)(newAuthor().Tombstone(pb.Record_NAME, key))
	require.True(t, tombstone.GetWithdrawn())
	require.EqualValues(t, protocol.MaxLifetime/time.Second, tombstone.GetLifetime())
}

func TestRedatingKeepsValuesButNotOldAddresses(t *testing.T) {
	a, genuine := newAuthor(), verifier(t)
	for _, old := range []*pb.Record{a.Value(key, []byte("value")), genuine(a.Name(key, []byte("value")))} {
		renewed := genuine(a.Redate(old, old.GetKeys(), a.Date()))
		require.Equal(t, old.GetKind(), renewed.GetKind())
		require.Equal(t, old.GetValue(), renewed.GetValue())
		require.Greater(t, renewed.GetCreated(), old.GetCreated())
	}

	old := genuine(a.Provider(key, other))
	a.cfg.Addrs = func() []ma.Multiaddr { return there }
	renewed := genuine(a.Redate(old, [][]byte{other}, a.Date()))
	require.Equal(t, [][]byte{other}, renewed.GetKeys())
	require.Equal(t, there, protocol.AuthorAddrs(renewed))
	require.Equal(t, []byte("near"), renewed.GetProximity())
}

func TestARivalIsASecondRecordOfTheSameKindAndKey(t *testing.T) {
	a, genuine := newAuthor(), verifier(t)
	writeBeside := func(meanwhile func()) bool {
		return a.Rivalled(pb.Record_NAME, [][]byte{key}, 0, func() {
			genuine(a.Name(key, nil))
			meanwhile()
		})
	}
	require.False(t, writeBeside(func() { genuine(a.Name(other, nil)) }))
	require.False(t, writeBeside(func() { genuine(a.Provider(key)) }))
	require.True(t, writeBeside(func() { genuine(a.Tombstone(pb.Record_NAME, key)) }))
	require.True(t, writeBeside(func() { require.False(t, writeBeside(func() {})) }))
	require.Empty(t, a.rivals.byKey, "only writes under way take memory")
}

func TestDatesKeepTheirOrderUnlessNoHolderWouldTakeThem(t *testing.T) {
	a, now := newAuthor(), time.Now()
	a.cfg.Now = func() time.Time { return now }
	first := a.Value(key, nil).GetCreated()
	now = now.Add(-5 * time.Minute)
	require.Greater(t, a.Value(key, nil).GetCreated(), first)
	now = now.Add(-2 * time.Hour)
	require.Equal(t, now.UnixNano(), a.Value(key, nil).GetCreated())
}

func TestAWriteOutdatesItsKeysAloneAndOnlyWithinReason(t *testing.T) {
	a := newAuthor()
	for lead, outdated := range map[time.Duration]bool{5 * time.Minute: true, time.Hour: false} {
		after := time.Now().Add(lead).UnixNano()
		a.Rivalled(pb.Record_VALUE, [][]byte{key}, after, func() {
			first := a.Value(key, nil).GetCreated()
			require.Equal(t, outdated, first > after)
			require.Greater(t, a.Value(key, nil).GetCreated(), first)
			require.Less(t, a.Value(other, nil).GetCreated(), after)
		})
	}
}
