package files

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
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
	// Idle are the source's exclusions that left nothing out.
	Idle []Pattern
}

type file struct {
	name     string
	content  cid.Cid
	size     int64
	modified time.Time
}

// A Source is what to share.
type Source struct {
	Folder fs.FS
	// File, unless empty, is the only one of the folder's to share.
	File string
	// Exclude picks what is left out without a word.
	Exclude []Pattern
	// Refuse, unless nil, may say why a file or a folder must not be shared.
	Refuse func(name string, info fs.FileInfo) error
	// Skipped is told of all that cannot be shared, now or later.
	Skipped func(name string, why error)
}

// Read hashes a source's regular files, and follows no symbolic link.
func Read(ctx context.Context, source Source) (*Share, error) {
	s := &Share{folder: source.Folder, skipped: source.Skipped, byHash: make(map[string][]file), Idle: slices.Clone(source.Exclude)}
	err := fs.WalkDir(source.Folder, cmp.Or(source.File, "."), func(name string, entry fs.DirEntry, err error) error {
		matches := func(p Pattern) bool { return p.Match(name, entry.IsDir()) }
		if err == nil && name != "." && slices.ContainsFunc(source.Exclude, matches) {
			s.Idle = slices.DeleteFunc(s.Idle, matches)
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		if err == nil && source.Refuse != nil {
			err = source.Refuse(name, info)
		}
		switch {
		case err != nil:
		case !utf8.ValidString(name):
			err = errors.New("its name is not UTF-8")
		case info.IsDir():
		case !info.Mode().IsRegular():
			err = errors.New("it is no regular file")
		case len(name) > MaxNameSize:
			err = fmt.Errorf("its path is over %d bytes long", MaxNameSize)
		default:
			err = s.add(ctx, name, info)
		}
		if err != nil && ctx.Err() == nil {
			if s.skipped(name, err); info != nil && info.IsDir() {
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

func each[T any](outer context.Context, items []T, do func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(outer)
	group.SetLimit(width)
	for i := 0; i < len(items) && ctx.Err() == nil; i++ {
		group.Go(func() error { return do(ctx, items[i]) })
	}
	return cmp.Or(group.Wait(), outer.Err())
}
