package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/admin"
	"github.com/driftless-go/driftless/relay/internal/directory"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

func (r *Relay) serveAdmin(ctx context.Context) {
	name, _, _ := net.SplitHostPort(r.cfg.Admin) // it has been listened on
	server := &http.Server{
		Handler:           admin.Handler(adminSource{r}, admin.Options{Hosts: append([]string{name}, r.cfg.AdminHosts...), Logger: r.cfg.Logger}),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute,
		ErrorLog: slog.NewLogLogger(r.cfg.Logger.Handler(), slog.LevelWarn),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(r.admin); !errors.Is(err, http.ErrServerClosed) && ctx.Err() == nil {
		r.cfg.Logger.Error("the admin page has stopped", "error", err)
	}
}

// adminSource is the relay as its operator sees it.
type adminSource struct{ *Relay }

// Ready does not depend on NATS, whose outage would otherwise take every relay out of a load balancer at once.
func (s adminSource) Ready() error {
	switch {
	case s.stopping.Load():
		return errStopping
	case s.mesh.View().Starting:
		return errors.New("the relay is linking up with the others")
	case s.diskError() != nil:
		return errDisk
	}
	return nil
}

func (s adminSource) Relays() (relays []admin.Relay) {
	var fleet []directory.Relay
	if s.fleet != nil {
		fleet = s.fleet.directory.Relays()
	}
	for _, m := range s.mesh.View().Members {
		relay := admin.Relay{ID: m.ID, Address: m.Address, Self: m.ID == s.cfg.ID, Up: m.Up, RTT: s.mesh.RTT(m.ID)}
		relay.Draining = slices.ContainsFunc(fleet, func(r directory.Relay) bool { return r.ID == m.ID && r.Draining })
		if m.Link != nil {
			relay.QueuedBytes = m.Link.Queued()
		}
		relays = append(relays, relay)
	}
	return relays
}

func (s adminSource) Rooms() (rooms []admin.Room) {
	for h := range s.rooms.all() {
		p := h.placement.Load()
		info := admin.Room{Name: h.name, Connected: int(h.players.Load()), Entities: int(h.entities.Load()), Epoch: p.Epoch, Group: p.Members}
		if p.Epoch == 0 {
			info.Group = s.mesh.View().IDs()
		}
		if summary := h.summary.Load(); summary != nil {
			info.Players = int(summary.Players)
		}
		rooms = append(rooms, info)
	}
	return rooms
}

// inRoom calls do with a room, and reports false if the relay does not hold it.
func (r *Relay) inRoom(name string, do func(now timebase.Instant, r *room.Room)) bool {
	h := r.rooms.find(name)
	return h != nil && h.run(do)
}

func (s adminSource) Players(name string) (players []admin.Player, ok bool) {
	ok = s.inRoom(name, func(_ timebase.Instant, r *room.Room) {
		for _, p := range r.Players() {
			players = append(players, admin.Player{
				ID: p.ID, Name: p.Name, Account: p.Account, Relay: p.Home,
				Spectator: p.Spectator, Server: p.Server, Connected: p.Connected, RTT: p.RTT,
			})
		}
	})
	return players, ok
}

func (s adminSource) Entities(name, kind string, offset, limit int) (page []admin.Entity, total int) {
	s.inRoom(name, func(_ timebase.Instant, r *room.Room) {
		records, n := r.Entities(kind, offset, limit)
		for _, e := range records {
			page = append(page, admin.Entity{
				Kind: e.Key.Kind, ID: e.Key.ID.String(), Owner: e.Version.Owner, Stamp: e.Version.Stamp, Traits: e.Traits, Value: e.Value,
			})
		}
		total = n
	})
	return page, total
}

// Kick removes a player from a room that this relay holds, on whichever member the player is.
// Its room closes with ErrKicked, in a RefusedError that has reason. Nothing stops it joining anew, except
// tokens and Rules.Admit. One who is cut off just then is told when it reconnects, if that is within a minute
// and the room has not been freed. Otherwise it joins anew.
func (r *Relay) Kick(name string, player entity.PlayerID, reason string) error {
	err := fmt.Errorf("%w: this relay has no room %q", shared.ErrNotFound, name)
	r.inRoom(name, func(now timebase.Instant, r *room.Room) { err = r.Kick(now, player, reason) })
	return err
}

func (s adminSource) Export(w io.Writer, room string) error {
	if s.store == nil {
		return fmt.Errorf("%w: the relay has no data folder", shared.ErrNotFound)
	}
	return s.store.Export(w, room)
}
