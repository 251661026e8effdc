"""The accessor `ds.pbovel`. Each method documents, and calls, the function of the same name."""

from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from .analysis.comparison import align
from .analysis.dataframe import to_dataframe
from .analysis.frames import fix_plate, geodetic_neu, in_frame, position_at
from .analysis.line_of_sight import line_of_sight
from .analysis.poles import Pole, fit_pole
from .analysis.reconciling import reconcile
from .analysis.selection import at, latest, screen, warn_if_frames_differ, within
from .plot.map import plot

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@xr.register_dataset_accessor("pbovel")  # type: ignore[no-untyped-call]
class PboVelAccessor:
    """The methods that importing `pbovel_nc` adds to every Dataset, as `ds.pbovel`.

    A method that returns a Dataset leaves `ds` unchanged, and records its step in the attribute
    `history`. The result can be written in any format.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def reconcile(self, source: str) -> xr.Dataset:
        """After an edit of one set of values, recompute the other set and both covariances.

        Rows that were not edited and agree with themselves keep their digits.

        Parameters
        ----------
        source : {"neu", "xyz"}
            The set that is right. "neu" is the north, east and up rates, sigmas and correlations,
            with `ref_latitude`, `ref_longitude` and `ref_height`. "xyz" is their X, Y, Z
            counterparts.

        Returns
        -------
        xarray.Dataset
            The field or stack, in which the two sets agree.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> ds = pv.sample()
        >>> ds["velocity_up"] += 0.001
        >>> pv.check(ds.pbovel.reconcile("neu"))
        []
        """
        return reconcile(self._ds, source)

    def at(self, date: object, *, observed: bool = False) -> xr.Dataset:
        """Choose each station's segment at a date.

        A segment whose data cover the date comes first, and of several the last to start.
        Otherwise, and always in PBO's 2005 layout, it is the one whose interval from `valid_from`
        to `valid_until` holds the date. A station that has no segment yet is dropped. In a stack,
        the choice is made for each release.

        Parameters
        ----------
        date : str, datetime, numpy.datetime64, cftime date or float
            The date in UTC. A number is a decimal year.
        observed : bool, default False
            Whether to keep only the stations whose data cover the date.

        Returns
        -------
        xarray.Dataset
            The field without the dimension `segment`. The coordinate `segment` says which one each
            station got, and `velocity_years` keeps the span that `screen` tests.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> field = pv.sample().pbovel.at("2015-06-01")
        >>> field.velocity_east.dims, field.sizes["station"]
        (('station',), 233)
        """
        warn_if_frames_differ(self._ds)
        return at(self._ds, date, observed)

    def latest(self) -> xr.Dataset:
        """Choose each station's last segment.

        A segment with an unknown start is chosen only if the station has no other. In a stack, the
        choice is made for each release.

        Returns
        -------
        xarray.Dataset
            The field without the dimension `segment`. The coordinate `segment` says which one each
            station got, and `velocity_years` keeps the span that `screen` tests.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> int(pv.sample().pbovel.latest().segment.sel(station="Q001"))
        2
        """
        warn_if_frames_differ(self._ds)
        return latest(self._ds)

    def position_at(self, date: object) -> xr.Dataset:
        """Compute each station's position at a date.

        The segment is chosen as by `at`. Its reference position is moved along its velocity from
        `ref_epoch` to the date. No seasonal or post-seismic motion is modelled. It takes one
        field, and not a stack.

        Parameters
        ----------
        date : str, datetime, numpy.datetime64, cftime.datetime or float
            The date in UTC. A float is a decimal year.

        Returns
        -------
        xarray.Dataset
            One segment for each station, with `x`, `y`, `z` and `height` in metres and `latitude`
            and `longitude` in degrees at the date. `position_sigma_x`, `_y` and `_z` hold only the
            part of the uncertainty that comes from the velocity, in metres.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> moved = pv.sample().pbovel.position_at("2030-01-01")
        >>> moved.x.dims, moved.x.attrs["units"]
        (('station',), 'm')
        """
        return position_at(self._ds, date)

    def within(self, west: float, east: float, south: float, north: float) -> xr.Dataset:
        """Keep the stations in a box, with those on its edges.

        Parameters
        ----------
        west, east : float
            Longitudes in degrees, from -180 to 180 or from 0 to 360. The box runs eastward from
            `west` to `east`, so it may cross the date line.
        south, north : float
            Latitudes in degrees.

        Returns
        -------
        xarray.Dataset
            The stations whose coordinates `latitude` and `longitude` are in the box, with all their
            segments.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> pv.sample().pbovel.within(-120, -116, 33, 36).sizes["station"]
        89
        """
        return within(self._ds, west, east, south, north)

    def screen(
        self,
        max_sigma: float | None = None,
        min_years: float | None = None,
        sigma_floor: float | None = None,
    ) -> xr.Dataset:
        """Drop poorly determined segments, and raise the remaining sigmas to a floor.

        A station with no segment left is dropped. One that loses its latest segment keeps its
        earlier ones, so call `latest` or `at` first if those must not stand in for it. A segment
        whose sigmas or dates are unknown cannot be tested; it is kept, with a warning.

        Parameters
        ----------
        max_sigma : float, optional
            Drop segments whose east or north sigma is over this, in mm/yr.
        min_years : float, optional
            Drop segments whose velocity was estimated from a shorter span than this, in years. The
            span is the time covered by all the station's segments that share the velocity, to 0.05
            mm/yr, without the gaps between them. It is the same after `at` or `latest`.
        sigma_floor : float, optional
            Raise north, east and up sigmas that are below this, in mm/yr. Their correlations stay.
            The X, Y, Z sigmas and correlations and both covariances are recomputed to match.
            A vertical rate that is only a placeholder keeps its sigma.

        Returns
        -------
        xarray.Dataset
            The remaining segments. The last line of `history` has the counts.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> ds = pv.sample().pbovel.screen(max_sigma=1.5, min_years=2.5, sigma_floor=0.2)
        >>> float(ds.sigma_east.min())
        0.0002
        """
        return screen(self._ds, max_sigma, min_years, sigma_floor)

    def in_frame(self, target: str, *, frame: str | None = None) -> xr.Dataset:
        """Transform positions and velocities to another reference frame.

        Each position is transformed at its `ref_epoch`, with the 14-parameter Helmert
        transformations and the plate motion models that PROJ ships. Where `ref_epoch` is unknown,
        only the velocity is transformed, with a warning. The sigmas and further variables do not
        change.

        Parameters
        ----------
        target : str
            A global frame such as "ITRF2020" or "IGb14", a European one such as "ETRF2000", or a
            plate-fixed one such as "NAM14", "PCFC_I14" or "EURA_I20_ORB".
        frame : str, optional
            The frame that the field is in. It is used only if the field states no known frame.

        Returns
        -------
        xarray.Dataset
            The field or stack in the frame `target`.

        Raises
        ------
        PboVelError
            If either frame is not known.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> pv.sample().pbovel.in_frame("ITRF2020").attrs["reference_frame"]
        'ITRF2020'
        """
        return in_frame(self._ds, target, frame)

    def fix_plate(
        self, plate: str | Pole | None, *, frame: str | None = None, origin_bias: bool | None = None
    ) -> xr.Dataset:
        """Give velocities relative to a tectonic plate, or to any Euler pole.

        The positions are rotated too. A plate-fixed frame is defined to equal the global frame at
        epoch 2010.0, so a position at that epoch does not change. The sigmas do not change.

        Parameters
        ----------
        plate : str, Pole or None
            A plate's code, such as "NOAM" or "PCFC", in the plate motion model of the field's ITRF;
            or a `Pole` to subtract. None gives the global frame on which the field's frame is
            based, such as IGS14 for NAM14. To return to another frame than that, use `in_frame`.
        frame : str, optional
            The frame that the field is in. It is used only if the field states no known frame.
        origin_bias : bool, optional
            Whether to remove the plate model's origin rate bias from the horizontal rates too. The
            frame's name then ends in _ORB. ITRF2014's model has no bias. By default the bias is not
            removed, and in ITRF2020 a warning asks for the choice.

        Returns
        -------
        xarray.Dataset
            The field or stack in the new frame, which its `reference_frame` names.

        Raises
        ------
        PboVelError
            If a plate is named and the field's frame is not known, or its model lacks that plate.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> ds = pv.sample()
        >>> ds.pbovel.fix_plate("PCFC").attrs["reference_frame"]
        'PCFC_I14'
        >>> ds.pbovel.fix_plate(None).attrs["reference_frame"]
        'IGS14'
        >>> fixed = ds.pbovel.in_frame("ITRF2020").pbovel.fix_plate("PCFC", origin_bias=True)
        >>> fixed.attrs["reference_frame"]
        'PCFC_I20_ORB'
        """
        return fix_plate(self._ds, plate, frame, origin_bias)

    def fit_pole(self, reject: float | None = None) -> Pole:
        """Fit an Euler pole to the stations' horizontal rates, by weighted least squares.

        Select the stations of one block first. Each takes part with its latest segment. Repeated
        rows count once, and capped values are left out. There is a warning if a few stations
        dominate the fit, or if the pole is poorly determined.

        Parameters
        ----------
        reject : float, optional
            Leave out the stations whose residual is beyond so many sigmas; 3 is usual. If the
            stations scatter more than their sigmas say, the limit grows in proportion.

        Returns
        -------
        Pole
            The pole in the field's frame, with its formal covariance, the NRMS and WRMS of the
            residuals, and the IDs of the `rejected` stations.

        Raises
        ------
        PboVelError
            If fewer than two stations can be used, or they all stand at one place.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> block = pv.sample().pbovel.within(-117.5, -110, 35, 42)
        >>> pole = block.pbovel.fit_pole(reject=3)
        >>> pole.frame
        'NAM14'
        >>> relative_to_block = pv.sample().pbovel.fix_plate(pole)
        """
        return fit_pole(self._ds, reject)

    def align(
        self,
        reference: xr.Dataset,
        translation: bool = False,
        distance: float = 1000,
        reject: float | None = None,
    ) -> xr.Dataset:
        """Bring the field into another field's frame, by a fit at the stations that they share.

        If both frames are known, the field is converted first, and the fit takes up what remains.
        The fitted motion is then added to the rates of every segment. Sigmas do not change, and
        rejected stations stay in the field.

        Parameters
        ----------
        reference : xarray.Dataset
            The field whose frame the result gets.
        translation : bool, default False
            Fit a translation rate as well as a rotation. It also changes the vertical rates, and a
            regional network cannot tell the two apart.
        distance : float, default 1000
            The largest distance between the stations of a pair, in metres.
        reject : float, optional
            Leave out the pairs whose residual is beyond so many sigmas; 3 is usual. If the pairs
            scatter more than their sigmas say, the limit grows in proportion.

        Returns
        -------
        xarray.Dataset
            The aligned field. These attributes hold the fit: `alignment_from_frame`, the
            `alignment_rotation` (mas/yr) and `alignment_translation` (mm/yr) that were added to
            the field, their formal `alignment_sigmas`, `alignment_pairs`, `alignment_wrms` (mm/yr),
            `alignment_nrms` and `alignment_rejected`. Multiply `alignment_sigmas` by the NRMS if
            that is above 1.

        Raises
        ------
        PboVelError
            If the fields share too few stations to fix the parameters.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> reference = pv.sample()
        >>> aligned = reference.pbovel.fix_plate("PCFC").pbovel.align(reference, reject=3)
        >>> aligned.attrs["reference_frame"], aligned.attrs["alignment_pairs"]
        ('NAM14', 300)
        """
        return align(self._ds, reference, translation, distance, reject)

    def geodetic_neu(self) -> xr.Dataset:
        """Rotate north, east and up so that up is the normal of the ellipsoid.

        In GAGE's files, up points away from the Earth's centre. The two directions differ by up to
        0.19 degrees. The rates, sigmas, correlations and covariance are all rotated. The values of
        a field whose `neu_convention` is already "geodetic" do not change.

        Returns
        -------
        xarray.Dataset
            The field or stack with the attribute `neu_convention` set to "geodetic".

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> pv.sample().pbovel.geodetic_neu().attrs["neu_convention"]
        'geodetic'
        """
        return geodetic_neu(self._ds)

    def line_of_sight(
        self, east: ArrayLike, north: ArrayLike, up: ArrayLike, reference: str | None = None
    ) -> xr.Dataset:
        """Project the velocities and their covariances onto a radar's line of sight.

        For the look vector ``u``, the rate is ``u · v``, and is positive towards the satellite.
        Its variance is ``u' C u``, with the full covariance ``C``. An unknown correlation counts
        as 0, with a warning. Where the vertical rate is unknown or a placeholder, the result is
        missing, unless `up` is 0.

        Call this last. A later step that changes the rates or sigmas, such as `fix_plate`, drops
        the two variables, with a warning.

        Parameters
        ----------
        east, north, up : float or array over station
            The unit vector from the ground to the satellite. A DataArray or Series is matched by
            its station IDs, and a plain array by its order. Give NaN for a station outside the
            radar's image. With ``up=0`` the result is the horizontal part alone, and the vector
            may have any length. One that is longer than 1 gives a warning.
        reference : str, optional
            The ID of a station. The rate of its latest segment is subtracted from all, and its
            variance is added to that of the others. Its own rate and sigma become 0.

        Returns
        -------
        xarray.Dataset
            The field or stack with `velocity_los` and `sigma_los`, in metres per year.

        Raises
        ------
        PboVelError
            If a vector's length is not within 0.01 of 1, if it points into the ground, or if the
            reference has no rate.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> field = pv.sample().pbovel.latest()
        >>> seen = field.pbovel.line_of_sight(-0.61, -0.11, 0.78, reference="Q001")
        >>> seen.velocity_los.dims, float(seen.velocity_los.sel(station="Q001"))
        (('station',), 0.0)
        """
        return line_of_sight(self._ds, east, north, up, reference)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the field as a table, with one row for each segment of each station.

        The columns have the names of the Dataset's variables. The covariance matrices are left out,
        since they follow from the sigmas and correlations. The columns `reference_frame` and
        `neu_convention` repeat those attributes, so that they survive in a CSV file. A stack also
        has the columns `release` and `release_date`.

        `from_dataframe` turns the table of one release into a Dataset again. To move a station,
        edit `ref_longitude`, `ref_latitude` and `ref_height`; `longitude`, `latitude` and `height`
        only repeat them.

        Returns
        -------
        pandas.DataFrame
            Rates and sigmas are in metres per year, lengths in metres and angles in degrees.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> table = pv.sample().pbovel.to_dataframe()
        >>> table.station.nunique(), table.reference_frame[0]
        (300, 'NAM14')
        """
        return to_dataframe(self._ds)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        region: tuple[float, float, float, float] | None = None,
        scale: float | None = None,
        vertical: bool = False,
        title: str | None = None,
        label: str | None = None,
        color: Any = None,
        thin: bool = True,
        note: bool = True,
    ) -> Any:
        """Draw each station's latest velocity on a map, with its 95% error ellipse.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure. If `plot` has drawn there before, the field
            is added to that map, with its region and its scale, and the map gets a legend.
        region : tuple of float, optional
            West, east, south and north, in degrees. By default the map surrounds the stations.
        scale : float, optional
            The speed of the scale arrow, in mm/yr. By default it suits the faster stations.
        vertical : bool, default False
            Colour the stations by their vertical rate.
        title : str, optional
            The title; "" for none. By default it names the frame and the release.
        label : str, optional
            The field's name in the legend.
        color : matplotlib colour, optional
            The colour of the field's arrows. By default each field on a map has its own.
        thin : bool, default True
            Where arrows are crowded, draw only those with the smallest sigmas, or for a result of
            `compare` the largest. False draws them all.
        note : bool, default True
            Write the note below the map, which counts the stations and explains the symbols.
            False leaves it out, also for the fields that are added to the map later.

        Returns
        -------
        matplotlib.axes.Axes
            The map. `ax.figure.savefig("map.pdf")` saves it.

        Notes
        -----
        The axes are longitude and latitude, and each arrow points in its true direction. An arrow
        over four times as long as the scale arrow is shortened, and drawn in orange without an
        ellipse. An ellipse larger than the scale arrow is not drawn. The default region leaves out
        a few stations that lie far from all others. The note below the map counts the stations
        that these rules affect. A field of up to 40 stations has its IDs written. For other
        projections, export the field for GMT.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> ds = pv.sample()
        >>> ax = ds.pbovel.at("2015").pbovel.plot(label="2015", title="Two dates")
        >>> ax = ds.pbovel.plot(ax, label="latest", color="crimson")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['2015', 'latest']
        """
        return plot(
            self._ds,
            ax,
            region=region,
            scale=scale,
            vertical=vertical,
            title=title,
            label=label,
            color=color,
            thin=thin,
            note=note,
        )
