package files

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
)

// treeWidth is how many files are fetched at a time.
const treeWidth = 8

// A Tree fetches all that is shared under a folder.
type Tree struct {
	// Folder is a shared path, or empty for everything. Its contents go into the local folder Into.
	Folder, Into string
	// Done is told of each file, one at a time.
	Done func(Outcome)
}

// An Outcome is what became of one file of a tree.
type Outcome struct {
	Listing
	Path string
	// Provider is empty if the file was there already, with this content.
	Provider peer.ID
	Err      error
}

// Run fails only if it cannot list the folder or make the local one. It overwrites nothing, so it can be run again.
func (t Tree) Run(ctx context.Context, h host.Host, r *routing.Router) error {
	prefix := strings.TrimPrefix(strings.TrimRight(t.Folder, "/")+"/", "/")
	var (
		into      *os.Root
		fetches   errgroup.Group
		reporting sync.Mutex
	)
	fetches.SetLimit(treeWidth)
	err := eachName(ctx, r, prefix, func(contents []Listing) (err error) {
		if into == nil {
			if into, err = makeRoot(t.Into); err != nil {
				return err
			}
		}
		fetches.Go(func() error {
			local := localPath(contents[0].Name, strings.Count(prefix, "/"))
			outcome := Outcome{Listing: contents[0], Path: filepath.Join(t.Into, local)}
			if len(contents) > 1 {
				outcome.Err = errors.New("it names several contents: get one by its CID")
			} else {
				outcome.Provider, outcome.Err = outcome.fetch(ctx, h, r, into, local)
			}
			reporting.Lock()
			defer reporting.Unlock()
			if ctx.Err() == nil {
				t.Done(outcome)
			}
			return nil
		})
		return nil
	})
	if _ = fetches.Wait(); into != nil {
		_ = into.Close()
	}
	return cmp.Or(ctx.Err(), err)
}

// eachName calls visit for each name, with its content, or two if its publishers differ.
func eachName(ctx context.Context, r *routing.Router, prefix string, visit func([]Listing) error) error {
	var contents []Listing
	for l, err := range Find(ctx, r, prefix) {
		if len(contents) > 0 && l.Name != contents[0].Name && err == nil {
			contents, err = nil, visit(contents)
		}
		if err != nil {
			return err
		}
		if len(contents) == 0 || len(contents) == 1 && l.CID != contents[0].CID {
			contents = append(contents, l)
		}
	}
	if len(contents) == 0 {
		return nil
	}
	return visit(contents)
}

func makeRoot(path string) (*os.Root, error) {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, fmt.Errorf("%w: give -o a folder that you can write to", err)
	}
	return os.OpenRoot(path)
}

// localPath returns a name without its first few folders, and with each part made fit to be a file's.
func localPath(name string, folders int) string {
	parts := slices.Delete(strings.Split(name, "/"), 0, folders)
	for i, part := range parts {
		// What this system allows stays, so that a:b does not take the place of a_b.
		if runtime.GOOS == "windows" || part != screen.Safe(part) || !filepath.IsLocal(part) || part == "." {
			parts[i] = LocalName(part)
		}
	}
	return filepath.Join(parts...)
}

// fetch goes through a root, so that not even a symbolic link that is there already leads out of it.
func (o Outcome) fetch(ctx context.Context, h host.Host, r *routing.Router, into *os.Root, local string) (peer.ID, error) {
	d := Download{Content: cid.MustParse(o.CID), Size: o.Size, Path: o.Path, Progress: func(int64) io.Writer { return io.Discard }, Failed: func(peer.ID, error) {}}
	if info, err := into.Lstat(local); err == nil {
		if info.Mode().IsRegular() && info.Size() == o.Size && holds(into, local, d.Content) {
			return "", nil
		}
		return "", fmt.Errorf("%s exists already, and differs: remove it, or give -o another folder", o.Path)
	}
	if err := into.MkdirAll(filepath.Dir(local), 0o777); err != nil {
		return "", d.errFolder(err)
	}
	folder, err := into.OpenRoot(filepath.Dir(local))
	if err != nil {
		return "", d.errFolder(err)
	}
	defer folder.Close()
	from, _, err := d.runIn(ctx, h, r, folder)
	return from, err
}

func holds(root *os.Root, name string, content cid.Cid) bool {
	file, err := root.Open(name)
	if err != nil {
		return false
	}
	defer file.Close()
	got, _, err := identify(file)
	return err == nil && got == content
}
