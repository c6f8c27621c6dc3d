package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/routing"
)

// shareLifetime is how long the names of a sharer that was killed linger.
const shareLifetime = 3 * time.Hour

func newShareCommand() *cobra.Command {
	var f peerFlags
	command := &cobra.Command{
		Use:   "share DIR",
		Short: "Share a folder's files by their paths, until stopped",
		Long: "Shares every regular file under DIR, hidden ones too, as it is at the start. Symbolic links are left out.\n" +
			"It prints its address once the files can be found, and withdraws them when it is stopped.",
		Args: oneArgument("the folder to share"),
		RunE: func(command *cobra.Command, args []string) error { return share(command, &f, args[0]) },
	}
	f.register(command)
	return command
}

func share(command *cobra.Command, f *peerFlags, dir string) (err error) {
	ctx := command.Context()
	root, err := os.OpenRoot(dir)
	if err != nil {
		return fmt.Errorf("%w: give a folder to share", err)
	}
	defer root.Close()
	s, err := f.start(ctx, routing.WithRecordLifetime(shareLifetime))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	shared, err := files.Read(ctx, root.FS(), func(folder string) bool { return station.IsDataFolder(root.FS(), folder) },
		func(name string, why error) {
			command.PrintErrln(screen.Safe(fmt.Sprintf("Leaving out %s: %v", name, why)))
		})
	if err != nil {
		return err
	}
	listings := shared.Listings(s.Host.ID())
	if len(listings) == 0 {
		return fmt.Errorf("there are no files to share in %s: give another folder", dir)
	}
	if err := replaceEarlierShare(ctx, s, listings); err != nil {
		return err
	}
	shared.Serve(s.Host)
	defer func() {
		if err := goodbye(ctx, func(ctx context.Context) error { return files.Withdraw(ctx, s.Router, listings) }); err != nil {
			command.PrintErrf("Some names stay listed for up to %v: %v\n", shareLifetime, err)
		}
	}()
	if err := shared.Announce(ctx, s.Router); err != nil {
		return fmt.Errorf("announcing the files: %w", err)
	}
	command.PrintErrf("Files shared: %d\n", len(listings))
	if err := f.announce(command, f.readiness(s)); err != nil {
		return err
	}
	for renewal := time.Tick(shareLifetime / 3); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-renewal:
			if err := shared.Announce(ctx, s.Router); err != nil && ctx.Err() == nil {
				command.PrintErrln("Could not renew the names, and will try again:", err)
			}
		}
	}
}

var sharedKey = datastore.NewKey("/demo/shared")

// replaceEarlierShare withdraws what a killed run left listed and this one does not share.
func replaceEarlierShare(ctx context.Context, s *station.Station, current []files.Listing) error {
	store := s.Datastore()
	if store == nil {
		return nil
	}
	var earlier []files.Listing
	// Without a readable list, the old names are left to lapse.
	if encoded, err := store.Get(ctx, sharedKey); err == nil && json.Unmarshal(encoded, &earlier) == nil {
		kept := make(map[files.Listing]bool)
		for _, l := range current {
			kept[l] = true
		}
		if err := files.Withdraw(ctx, s.Router, slices.DeleteFunc(earlier, func(l files.Listing) bool { return kept[l] })); err != nil {
			return fmt.Errorf("withdrawing the last run's files: %w", err)
		}
	}
	encoded, err := json.Marshal(current)
	if err != nil {
		return err
	}
	return cmp.Or(store.Put(ctx, sharedKey, encoded), store.Sync(ctx, sharedKey))
}
