// Package files shares files by name and by content. Ringway finds the names and
// the providers; the transfer is the package's own protocol.
package files

import (
	"context"
	"encoding/binary"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Listing is a file as a peer has published it.
type Listing struct {
	// Name is a path with slashes, as its publisher spells it. It is untrusted.
	Name      string  `json:"name"`
	CID       string  `json:"cid"`
	Size      int64   `json:"size"`
	Publisher peer.ID `json:"publisher"`
}

// An entry's name is keyPrefix, the folded path, a zero and a hash that tells apart
// paths which fold alike. Its value is the size (8 bytes), the CID and the path.
const (
	keyPrefix = "file/"
	tagSize   = 8
	maxFolded = protocol.MaxKeySize - len(keyPrefix) - 1 - tagSize
	// MaxNameSize leaves room in an entry for the size and the CID.
	MaxNameSize = protocol.MaxNameValueSize - 64
)

// fold drops letter case and Unicode normal form. Decomposing keeps a prefix a prefix.
func fold(name string) string { return norm.NFD.String(cases.Fold().String(norm.NFD.String(name))) }

func searchKey(folded string) string { return keyPrefix + folded[:min(len(folded), maxFolded)] }

func keyOf(name string) string {
	return searchKey(fold(name)) + "\x00" + string(overlay.Hash(name)[:tagSize])
}

func valueOf(name string, content cid.Cid, size int64) []byte {
	return slices.Concat(binary.BigEndian.AppendUint64(nil, uint64(size)), content.Bytes(), []byte(name))
}

func listingOf(entry routing.Entry) (l Listing, ok bool) {
	if len(entry.Value) < 8 {
		return l, false
	}
	length, content, err := cid.CidFromBytes(entry.Value[8:])
	if err != nil {
		return l, false
	}
	l = Listing{string(entry.Value[8+length:]), content.String(), int64(binary.BigEndian.Uint64(entry.Value)), entry.Publisher}
	return l, l.Size >= 0 && keyOf(l.Name) == entry.Name
}

// Find yields the files whose names begin with a prefix, once for each publisher.
func Find(ctx context.Context, r *routing.Router, prefix string) iter.Seq2[Listing, error] {
	folded := fold(prefix)
	return search(ctx, r, searchKey(folded), func(name string) bool { return strings.HasPrefix(name, folded) })
}

// Named is Find for a whole name.
func Named(ctx context.Context, r *routing.Router, name string) iter.Seq2[Listing, error] {
	folded := fold(name)
	return search(ctx, r, searchKey(folded)+"\x00", func(name string) bool { return name == folded })
}

func search(ctx context.Context, r *routing.Router, key string, matches func(folded string) bool) iter.Seq2[Listing, error] {
	return func(yield func(Listing, error) bool) {
		for entry, err := range r.Prefix(ctx, key) {
			if l, ok := listingOf(entry); (err != nil || ok && matches(fold(l.Name))) && !yield(l, err) {
				return
			}
		}
	}
}

// LocalName returns the last part of a name, made fit to be a file's on any system.
func LocalName(name string) string {
	local := strings.Map(func(r rune) rune {
		if strings.ContainsRune(`\:*?"<>|`+string(utf8.RuneError), r) {
			return '_'
		}
		return r
	}, screen.Safe(name[strings.LastIndex(name, "/")+1:]))
	if !filepath.IsLocal(local) || local == "." {
		return "_" + local
	}
	return local
}
