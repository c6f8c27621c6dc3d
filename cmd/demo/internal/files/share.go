package files

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"
	"unicode/utf8"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/routing"
)

// width is how many names are published or withdrawn at a time.
const width = 64

// A Share is the files of one folder, as they were when it was read.
type Share struct {
	folder  fs.FS
	skipped func(name string, why error)
	files   []file
	byHash  map[string][]file
}

type file struct {
	name     string
	content  cid.Cid
	size     int64
	modified time.Time
}

// Read hashes a folder's regular files, and follows no symbolic link. It leaves out
// the private folders, and tells skipped of all that it cannot share, now or later.
func Read(ctx context.Context, folder fs.FS, private func(folder string) bool, skipped func(name string, why error)) (*Share, error) {
	s := &Share{folder: folder, skipped: skipped, byHash: make(map[string][]file)}
	err := fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		switch {
		case err != nil:
		case !utf8.ValidString(name):
			err = errors.New("its name is not UTF-8")
		case info.IsDir() && private(name):
			err = errors.New("it is a peer's data folder, with its private key")
		case info.IsDir():
		case !info.Mode().IsRegular():
			err = errors.New("it is no regular file")
		case len(name) > MaxNameSize:
			err = fmt.Errorf("its path is over %d bytes long", MaxNameSize)
		default:
			err = s.add(ctx, name, info)
		}
		if err != nil && ctx.Err() == nil {
			if skipped(name, err); info != nil && info.IsDir() {
				return fs.SkipDir
			}
		}
		return ctx.Err()
	})
	return s, err
}

func (s *Share) add(ctx context.Context, name string, info fs.FileInfo) error {
	opened, err := s.folder.Open(name)
	if err != nil {
		return err
	}
	defer opened.Close()
	defer context.AfterFunc(ctx, func() { _ = opened.Close() })()
	content, size, err := identify(opened)
	if err == nil {
		f := file{name, content, size, info.ModTime()}
		s.files, s.byHash[string(content.Hash())] = append(s.files, f), append(s.byHash[string(content.Hash())], f)
	}
	return err
}

// identify returns the CID of all that r holds, and its length.
func identify(r io.Reader) (cid.Cid, int64, error) {
	digest := sha256.New()
	size, err := io.Copy(digest, r)
	if err != nil {
		return cid.Undef, size, err
	}
	hash, err := multihash.Encode(digest.Sum(nil), multihash.SHA2_256)
	return cid.NewCidV1(cid.Raw, hash), size, err
}

// Listings returns the files, in the order of their names.
func (s *Share) Listings(publisher peer.ID) []Listing {
	listings := make([]Listing, len(s.files))
	for i, f := range s.files {
		listings[i] = Listing{f.name, f.content.String(), f.size, publisher}
	}
	return listings
}

// Announce provides the contents, and then publishes the names that lead to them.
func (s *Share) Announce(ctx context.Context, r *routing.Router) error {
	hashes := make([]multihash.Multihash, len(s.files))
	for i, f := range s.files {
		hashes[i] = f.content.Hash()
	}
	if err := r.ProvideMany(ctx, hashes); err != nil {
		return err
	}
	return each(ctx, s.files, func(ctx context.Context, f file) error {
		return r.Publish(ctx, keyOf(f.name), valueOf(f.name, f.content, f.size))
	})
}

// Withdraw undoes the announcement of some files.
func Withdraw(ctx context.Context, r *routing.Router, listings []Listing) error {
	return each(ctx, listings, func(ctx context.Context, l Listing) error {
		content, err := cid.Decode(l.CID)
		if err != nil {
			return err
		}
		return cmp.Or(r.Unpublish(ctx, keyOf(l.Name)), r.Unprovide(ctx, content))
	})
}

func each[T any](outer context.Context, items []T, do func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(outer)
	group.SetLimit(width)
	for i := 0; i < len(items) && ctx.Err() == nil; i++ {
		group.Go(func() error { return do(ctx, items[i]) })
	}
	return cmp.Or(group.Wait(), outer.Err())
}
