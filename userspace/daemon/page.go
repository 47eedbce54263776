package daemon

import (
	"context"
	"errors"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// newPage returns a page that asks this daemon through its socket, as any client does.
func (d *daemon) newPage() api.Page {
	if d.opts.Page == nil {
		return noPage{}
	}
	return d.opts.Page(api.NewClient(d.dir.Dial), d.log)
}

// listen moves the page and the metrics to where the file wants them, both or neither.
func (d *daemon) listen(file *settings.Config) (changed bool, err error) {
	if file == nil {
		return false, nil
	}
	if changed, err = d.page.Listen(file.Web); err != nil {
		return false, err
	}
	moved, err := d.followMetrics(file)
	if err != nil {
		_, back := d.page.Listen(d.pageAddress)
		return false, errors.Join(err, back)
	}
	d.pageAddress = file.Web
	return changed || moved, nil
}

// Page gives root the link, as only root can reach the socket.
func (d *daemon) Page(_ context.Context, req api.PageRequest) (api.PageLink, error) {
	link, err := d.page.Link()
	if req.NewSecret && (link != "" || err != nil) {
		if err = d.page.NewSecret(); err == nil {
			link, err = d.page.Link()
		}
	}
	return api.PageLink{Link: link}, err
}

// noPage is that of a build without one.
type noPage struct{}

func (noPage) Close()                {}
func (noPage) Link() (string, error) { return "", nil }
func (noPage) NewSecret() error      { return nil }

func (noPage) Listen(address string) (bool, error) {
	if address != "" {
		return false, api.NoPage(address)
	}
	return false, nil
}
