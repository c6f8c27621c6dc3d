package station

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	pebbleds "github.com/ipfs/go-ds-pebble"
	"github.com/libp2p/go-libp2p/core/crypto"
)

// A folder is a peer's --data: its identity, its last addresses and its datastore.
type folder struct {
	path  string
	store *pebbleds.Datastore
}

const identityFile, listenFile, networkFile, storeFolder = "identity.key", "listen.txt", "network.txt", "store"

// IsDataFolder reports whether a folder is some peer's, and so may hold a private key.
func IsDataFolder(files fs.FS, folder string) bool {
	has := func(name string) bool {
		_, err := fs.Stat(files, path.Join(folder, name))
		return err == nil
	}
	return has(storeFolder) && (has(identityFile) || has(networkFile) || has(listenFile))
}

// quiet keeps pebble's account of its own work off the terminal.
type quiet struct{ pebble.Logger }

func (quiet) Infof(string, ...any) {}

// openFolder takes the datastore's lock first, which then covers the other files.
func openFolder(path string) (*folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w: give --data a folder that you can write to", err)
	}
	store, err := pebbleds.NewDatastore(filepath.Join(path, storeFolder), pebbleds.WithPebbleOpts(&pebble.Options{Logger: quiet{pebble.DefaultLogger}}))
	switch {
	case err == nil:
		return &folder{path, store}, nil
	case errors.Is(err, syscall.EAGAIN) || strings.Contains(err.Error(), "lock held") || strings.Contains(err.Error(), "another process"):
		return nil, fmt.Errorf("the data folder %s is in use: stop the peer that has it, or give --data another", path)
	}
	return nil, fmt.Errorf("cannot open the data folder %s: %w: give --data another", path, err)
}

// identity returns the given key, or else the folder's, or else a new one. The folder keeps only a new one.
func (f *folder) identity(given crypto.PrivKey) (crypto.PrivKey, error) {
	var kept crypto.PrivKey
	if f != nil {
		var err error
		if kept, err = LoadKey(filepath.Join(f.path, identityFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%w; or remove it, for a new identity", err)
		}
	}
	switch {
	case given != nil && kept != nil && !given.Equals(kept):
		return nil, fmt.Errorf("the data folder %s has another identity than --key: leave out --key, or give another --data", f.path)
	case given != nil:
		return given, nil
	case kept != nil:
		return kept, nil
	}
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil || f == nil {
		return key, err
	}
	encoded, err := crypto.MarshalPrivateKey(key)
	if err = cmp.Or(err, writeWhole(filepath.Join(f.path, identityFile), encoded)); err != nil {
		return nil, fmt.Errorf("keeping the identity: %w", err)
	}
	return key, nil
}

func (f *folder) free() (uint64, error) {
	usage, err := vfs.Default.GetDiskUsage(f.path)
	return usage.AvailBytes, err
}

// recall returns the line that a file holds, or nothing if there is no folder or no file.
func (f *folder) recall(file string) string {
	if f == nil {
		return ""
	}
	line, _ := os.ReadFile(filepath.Join(f.path, file))
	return strings.TrimSpace(string(line))
}

func (f *folder) keep(file, line string) error {
	if f == nil {
		return nil
	}
	return writeWhole(filepath.Join(f.path, file), []byte(line+"\n"))
}

// writeWhole leaves the old file or the new one, even after a crash.
func writeWhole(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
