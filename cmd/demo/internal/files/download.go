package files

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
)

// A Download fetches one content into a new file.
type Download struct {
	Content cid.Cid
	// Size may be AnySize.
	Size int64
	Path string
	// Progress returns a writer that gets each attempt's bytes too.
	Progress func(size int64) io.Writer
	// Failed is told why a provider was given up.
	Failed func(from peer.ID, why error)
}

func (d Download) errExists() error {
	return fmt.Errorf("%s exists already: remove it, or give -o another name", d.Path)
}

// Run tries the providers, nearest first, and returns the one that had the file and
// its size. The file appears only once it is whole and checked.
func (d Download) Run(ctx context.Context, h host.Host, r *routing.Router) (from peer.ID, size int64, err error) {
	if _, err := os.Lstat(d.Path); err == nil {
		return "", 0, d.errExists()
	}
	folder, err := os.OpenRoot(filepath.Dir(d.Path))
	if err != nil {
		return "", 0, d.errFolder(err)
	}
	defer folder.Close()
	return d.runIn(ctx, h, r, folder)
}

func (d Download) errFolder(err error) error {
	return fmt.Errorf("cannot write to the folder %s: %w: give -o another place", filepath.Dir(d.Path), cmp.Or(errors.Unwrap(err), err))
}

// runIn is given the folder of d.Path.
func (d Download) runIn(ctx context.Context, h host.Host, r *routing.Router, folder *os.Root) (from peer.ID, size int64, err error) {
	hidden := ".download-" + rand.Text()
	partial, err := folder.OpenFile(hidden, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return "", 0, d.errFolder(err)
	}
	defer func() { _ = folder.Remove(hidden) }()
	defer partial.Close()

	finding, stop := context.WithCancel(ctx)
	defer stop()
	tried := 0
	for provider := range r.FindProvidersAsync(finding, d.Content, 0) {
		tried++
		err := Fetch(ctx, h, provider, d.Content, d.Size, func(offered int64) io.Writer {
			size = offered
			return io.MultiWriter(io.NewOffsetWriter(partial, 0), d.Progress(size))
		})
		if err == nil {
			return provider.ID, size, d.finish(folder, partial, size)
		}
		var diskErr *fs.PathError
		if errors.As(err, &diskErr) || ctx.Err() != nil {
			return "", 0, cmp.Or(ctx.Err(), err)
		}
		d.Failed(provider.ID, err)
	}
	if tried == 0 {
		return "", 0, cmp.Or(ctx.Err(), fmt.Errorf("nobody provides %s: check that a peer of this network still shares it", d.Content))
	}
	return "", 0, fmt.Errorf("none of the %d providers could send the file: have one of them share it again", tried)
}

// finish claims the name first, since a rename would overwrite a file made meanwhile.
func (d Download) finish(folder *os.Root, partial *os.File, size int64) error {
	if err := errors.Join(partial.Truncate(size), partial.Sync(), partial.Close()); err != nil {
		return err
	}
	name := filepath.Base(d.Path)
	claim, err := folder.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return d.errExists()
	}
	if err != nil {
		return err
	}
	if err := cmp.Or(claim.Close(), folder.Rename(filepath.Base(partial.Name()), name)); err != nil {
		return errors.Join(err, folder.Remove(name))
	}
	return nil
}
