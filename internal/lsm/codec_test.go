package lsm

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAPageComesBackUnderItsOwnNameOnly(t *testing.T) {
	text := rapid.StringOfN(rapid.SampledFrom([]rune{0, 'a', 'b'}), 0, 6, -1)
	items := rapid.Custom(func(t *rapid.T) item { return item{text.Draw(t, "key"), text.Draw(t, "value"), text.Draw(t, "hides")} })
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfDistinct(items, func(it item) string { return it.key }).Draw(t, "items")
		slices.SortFunc(want, byKey)
		blob := encodePage("name", logPage, []byte("header"), want)
		p, err := decodePage("name", blob.Data)
		require.NoError(t, err)
		require.Equal(t, page{logPage, []byte("header"), want, p.bytes}, p)
		_, err = decodePage("other", blob.Data)
		require.Error(t, err)
	})
}

// The checksum is made right, or no input would get past it.
func FuzzDecodePage(f *testing.F) {
	f.Add(encodePage("", branchPage, []byte{0xff}, []item{link{from: "a"}.item(), link{from: "ab", page: 1}.item()}).Data[checksumSize:])
	f.Add(encodePage("", manifestPage, appendNumbers(nil, 1, 0, 0, 1, 0, 3, 10, 0), nil).Data[checksumSize:])
	f.Fuzz(func(t *testing.T, body []byte) {
		data := append(binary.BigEndian.AppendUint32(nil, checksum("", body)), body...)
		if _, runs, err := decodeManifest("", data); err == nil {
			require.LessOrEqual(t, len(runs), maxFolders)
		}
		p, err := decodePage("", data)
		if err != nil {
			return
		}
		require.True(t, slices.IsSortedFunc(p.items, byKey))
		if n, ok := nodeOf(p, 2); ok && n.links != nil && !n.filter.excludes(0) {
			require.Less(t, n.links[n.find("key")].page, 2)
		}
	})
}

// Two peers must agree on these, whatever they were built with.
func TestFingerprintsNeverChange(t *testing.T) {
	s, other := SummaryOf("sa", "1"), SummaryOf("sb", "2")
	s.Add(&other)
	require.Equal(t, "01a74a2ced91f91ef1649e1ea22b2e2a86746533b3a29de5", hex.EncodeToString(s.Fingerprint()))
}
