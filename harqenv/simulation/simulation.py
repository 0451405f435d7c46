"""The state of some copies of a session, and the calls that move it."""

import itertools
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.base import draws
from harqenv.base.arrays import Flags, Floats, Ids, Ints, Records
from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.base.jit import kernel, specialized
from harqenv.base.notes import tell
from harqenv.base.pointers import pointer
from harqenv.base.separate import any_kind
from harqenv.frames.order import frame_shifts
from harqenv.link.fading import Fading, IndependentFading
from harqenv.link.own import Ladders, OwnLink
from harqenv.link.radio import for_any_link
from harqenv.link.rayleigh import ChaseOutage
from harqenv.link.shadowing import Shadowing
from harqenv.model.indices import checked_actions
from harqenv.model.layouts import Layout
from harqenv.model.packets import Packets, Rules, empty_packets
from harqenv.scenario import Scenario
from harqenv.scenario.fields import checked
from harqenv.simulation import step
from harqenv.simulation.report import REPORT
from harqenv.simulation.state import (
    FOR_FEEDBACK_ERRORS,
    LOOK,
    PROCESS,
    RESTART,
    SEND,
    STATE,
    Copies,
    Model,
    Outcome,
    Settings,
    separate,
)
from harqenv.simulation.threads import Threads, with_own_scratch
from harqenv.simulation.view import Part, View, places

OPTIONS = ("known", "session", "distance_m")
_Keys = NDArray[np.uint64]
ViewMaker = Callable[[Scenario, int], tuple[Any, dict[str, Part]]]


def _settings(scenario: Scenario) -> Settings:
    return Settings(
        **scenario.goal._asdict(),
        bank_capacity_frames=scenario.bank_capacity_frames,
        hard=scenario.budget_mode == "hard",
        processes=scenario.harq_processes,
        expected_reward=scenario.reward == "expected",
        budget_penalty=scenario.budget_penalty,
        cost_by_step=scenario.info_cost == "step",
        shadowing_unit_db=scenario.shadowing.unit_db,
        uncertain=scenario.shadowing_is_estimated,
        csi_error_db=scenario.csi_error_db,
        csi_delay_frames=scenario.csi_delay_frames,
        best_snr_db=scenario.world.best_snr_db,
        warmup_frames=scenario.warmup_frames,
        largest_bits=scenario.payload_range_bits[1],
        papers_fading=isinstance(scenario.fading_process, IndependentFading),
        papers_link=isinstance(scenario.world.radio.curves, ChaseOutage),
        receives_by_rung=scenario.harq_processes > 1 and not scenario.link_model.follows_fades,
    )


@kernel
def _distance_draws(seed_keys: _Keys, sessions: Ints) -> Floats:
    shares = np.empty(len(sessions))
    for copy, session in enumerate(sessions):
        key = draws.session_key(seed_keys[copy], session)
        shares[copy] = draws.uniform(draws.child(key, draws.DISTANCE), 0)
    return shares


def _arrays(copies: Copies) -> list[NDArray[Any]]:
    return [part for part in (*copies, *copies.packets) if isinstance(part, np.ndarray)]


class _Share(NamedTuple):
    """A share holds the first arguments of the step, for one thread."""

    model: Model
    view: Any
    copies: Copies
    first: int
    end: int


class Simulation:
    """The arrays of `copies` have a row for each sender of each copy. Only a cell has several."""

    _kernel: ClassVar[Any] = staticmethod(step.advance)

    def __init__(
        self, scenario: Scenario, count: int, make_view: ViewMaker, threads: int = 1
    ) -> None:
        self.scenario, self.count, self.threads = scenario, count, threads
        for note in scenario.notes:
            tell(note)
        self.view, self.parts = make_view(scenario, count)
        rows, tokens = count * scenario.senders, len(scenario.frames.tokens)
        by_packet = rows, scenario.max_packets
        self.copies = Copies(
            state=np.zeros(rows, STATE),
            packets=empty_packets(scenario.packing_sizes, rows),
            known=np.zeros((rows, tokens), bool),
            understood=np.zeros((rows, tokens * scenario.feedback_can_err), bool),
            processes=np.zeros((rows, scenario.harq_processes), PROCESS),
            failure=np.zeros(by_packet),
            lost=np.zeros(by_packet),
            nacked=np.zeros(by_packet),
            actions=np.zeros(by_packet, np.int64),
            rounds=np.zeros(by_packet, np.int64),
            heard=np.zeros(by_packet, bool),
            tally=np.zeros((rows, 0), np.int32),
            starts_s=np.zeros((rows, 0, scenario.max_rounds)),
            stakes=np.zeros(by_packet),
            fades=np.zeros((rows, scenario.fading_process.memory_size)),
            ladder=np.zeros(scenario.max_rounds),
        )
        self.copies.state["frame_shift"] = np.tile(
            frame_shifts(scenario.order, scenario.senders), count
        )
        # [copy, low and high]; NaN where sessions are at the scenario's one distance.
        self.distance_ranges_m = np.full((count, 2), scenario.distance_range_m or np.nan)
        self.started = self.ready = False  # not ready after an error in a user's link or packer
        self._build()

    def _build(self) -> None:
        scenario, link, settings = self.scenario, self.scenario.link_model, _settings(self.scenario)
        radio, sender = scenario.world.radio_for(settings.largest_bits), scenario.sender
        self._own_link = link if isinstance(link, OwnLink) else None
        if self._own_link:  # at the truth, and at the sender's estimate
            shape = 1 + settings.uncertain, *self.copies.lost.shape
            self._ladders = np.zeros((*shape, scenario.menu.sending, scenario.max_rounds))
            radio = radio._replace(
                curves=Ladders(self._ladders.reshape(-1, *self._ladders.shape[3:]))
            )
        parts = scenario.order, sender.rules, sender.layout, radio, scenario.fading_process
        self._model = Model(settings, *parts, scenario.shadowing, np.zeros(0, np.int64))
        self.places, self.choices = places(self.parts), scenario.senders * len(scenario.menu)
        self._size = sum(part.size for part in self.parts.values())
        self._vocabulary = sender.vocabulary(scenario.known_tokens.tokens)
        self._no_actions = np.zeros((self.count, 0), np.int64)
        self._shares: list[_Share] = []  # made on first use, since that compiles
        self._hooked = bool(self._own_link or scenario.packer)
        self._threads = Threads()

    def _share_out(self) -> list[_Share]:
        """Give each thread its copies, with the tuples in the form that the step takes."""
        plain, threads, shares = self._model, min(self.threads, self.count), []
        packed = {Rules: pointer(plain.rules), Packets: pointer(self.copies.packets)}
        model = plain._replace(
            layout=any_kind(Layout, plain.layout, "packing", packed),
            radio=for_any_link(plain.radio),
            fading=any_kind(Fading, plain.fading, "fading"),
            shadowing=any_kind(Shadowing, plain.shadowing, "shadowing"),
        )
        report = np.zeros(1, REPORT)[0]
        examples = {Model: pointer(model), Copies: pointer(self.copies), np.void: report}
        spare = 0 if self.scenario.feedback_can_err else len(FOR_FEEDBACK_ERRORS)
        code = separate.addresses("the step of the environments", examples, spare=spare)
        model = pointer(model._replace(code=code))
        for first, end in itertools.pairwise(self.count * n // threads for n in range(threads + 1)):
            view = pointer(self._any_view(with_own_scratch(self.view), examples))
            shares.append(_Share(model, view, pointer(with_own_scratch(self.copies)), first, end))
        return shares

    def _any_view(self, view: Any, examples: Mapping[Any, Any]) -> Any:
        return any_kind(View, view, "observation", examples)

    def keep_tally(self) -> Ids:
        """Count later rounds in the returned array, which slows many copies by a twentieth."""
        tally = np.zeros((len(self.copies.state), 1 + 2 * self.scenario.max_rounds), np.int32)
        if tally.shape != self.copies.tally.shape:
            self.copies, self._shares = self.copies._replace(tally=tally), []
        return self.copies.tally

    def keep_times(self) -> None:
        """Note in `copies.starts_s` when each round starts."""
        starts_s = np.zeros((*self.copies.rounds.shape, self.scenario.max_rounds))
        self.copies, self._shares = self.copies._replace(starts_s=starts_s), []

    def close(self) -> None:
        self._threads.close()

    def __getstate__(self) -> dict[str, Any]:
        kept = "scenario", "count", "threads", "view", "parts", "copies", "started", "ready"
        return {name: getattr(self, name) for name in (*kept, "distance_ranges_m")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Some transports hand back read-only arrays, for which the kernel is not compiled.
        self.__dict__.update(deepcopy(state))
        self._build()
        if self.ready:
            self._ask_link(np.arange(len(self.copies.state)))

    def restart(self, which: Flags, seeds: Mapping[int, int], options: Mapping[str, Any]) -> None:
        """Have these copies begin their next session on the next call, and ignore their actions.

        A copy in `seeds` begins that seed's first. A refused option changes nothing.
        """
        senders = self.scenario.senders
        state = self.copies.state.reshape(self.count, senders)
        keys, sessions = state["seed_key"].copy(), state["session"] + 1
        for copy, seed in seeds.items():
            keys[copy], sessions[copy] = draws.seed_keys(seed, senders), 0
        vocabulary, tokens = self._vocabulary, self.scenario.known_tokens.tokens
        for name in options.keys() - OPTIONS:
            raise InputError(f"reset has no option {quoted(name)}{suggestion(str(name), OPTIONS)}")
        if "known" in options:
            tokens, notes = self.scenario.starting_with(options["known"])
            vocabulary = self.scenario.sender.vocabulary(tokens)
            for note in notes:
                tell(note)
        if "session" in options:
            given = self._for_each_copy("session", options["session"])
            sessions[:] = [[check_whole("session", number, 0, 2**62)] for number in given.flat]
        distances_m, losses_db = np.array(self.scenario.distance_m), np.array(0.0)
        if "distance_m" in options or not np.isnan(self.distance_ranges_m).all():
            distances_m = self._distances_m(keys, sessions, options)[which]
            extra_loss_db = self.scenario.link_setting.budget.extra_loss_db
            losses_db = np.vectorize(extra_loss_db, otypes=[float])(distances_m)
        state["distance_m"][which], state["distance_loss_db"][which] = distances_m, losses_db
        state["seed_key"], state["session"][which] = keys, sessions[which]
        self.started = self.ready = True
        state["command"][which], state["known_count"][which] = RESTART, len(tokens)
        rows = np.repeat(which, senders)
        self.copies.known[rows], self.copies.packets.sizes["kept"][rows] = vocabulary, 0
        self.copies.understood[rows] = vocabulary[: self.copies.understood.shape[1]]

    def _distances_m(self, keys: _Keys, sessions: Ints, options: Mapping[str, Any]) -> Floats:
        """Return the distances by [copy, sender]: those of the option, or else drawn."""
        if "distance_m" not in options:
            low, high = np.nan_to_num(self.distance_ranges_m, nan=self.scenario.distance_m).T
            shares = _distance_draws(keys.ravel(), sessions.ravel()).reshape(keys.shape)
            return np.asarray(low[:, None] + (high - low)[:, None] * shares)
        if self.scenario.snr_db is not None:
            raise InputError("snr_db and the reset option distance_m cannot go together")
        given = self._for_each_sender("distance_m", options["distance_m"])
        for distance_m in given.flat:
            self.scenario.link_model.check_distance(checked(Scenario, "distance_m", distance_m))
        return np.broadcast_to(given.astype(np.float64), keys.shape)

    def _for_each_copy(self, name: str, option: Any) -> NDArray[Any]:
        given = np.asarray(option, object)
        if given.shape not in ((), (self.count,)):
            raise InputError(f"{name} must be one number, or one for each of {self.count} copies")
        return given

    def _for_each_sender(self, name: str, option: Any) -> NDArray[Any]:
        """Return the option in a shape that broadcasts to [copy, sender]."""
        senders = self.scenario.senders
        if senders == 1:
            return self._for_each_copy(name, option).reshape(-1, 1)
        given = np.asarray(option, object)
        if given.shape not in ((), (senders,), (self.count, 1), (self.count, senders)):
            message = f"{name} must be one number, or one for each of {senders} senders"
            if self.count > 1:
                message += f", or an array of shape ({self.count}, {senders})"
            raise InputError(message)
        return given

    def set_distance_range(self, copies: Ints | slice, low_m: float, high_m: float) -> None:
        """Set the range of distances for the sessions that these copies begin from now on."""
        # A scenario with that range refuses what cannot have one, such as a ledger.
        ranged = self.scenario.replace(
            distance_range_m=(low_m, high_m), distance_m=Scenario.distance_m
        )
        self.distance_ranges_m[copies] = ranged.distance_range_m

    def mirror(self, other: "Simulation", shadowing_db: Floats) -> Outcome:
        """Become a copy of `other`, about to send its frame under another shadowing."""
        theirs = other.copies._replace(tally=self.copies.tally, starts_s=self.copies.starts_s)
        for own, source in zip(_arrays(self.copies), _arrays(theirs), strict=True):
            own[...] = source
        self.started = self.ready = True
        self.copies.state["shadowing_db"] = self.copies.state["seen_shadowing_db"] = shadowing_db
        self._ask_link(np.arange(self.count))
        return self.look()

    def look(self) -> Outcome:
        """Carry out restarts; the other copies stay as they are."""
        commands = self.copies.state["command"]
        commands[commands == SEND] = LOOK
        return self.advance(self._no_actions)

    def advance(self, actions: Ints) -> Outcome:
        """Take a step. `actions` is [copy, the packets of a step], as `as_actions` gives it."""
        if not self._hooked:
            return self._call(actions)
        # Users' Python sees each new frame between two calls.
        state = self.copies.state
        restarted, steps = state["command"] == RESTART, state["step"].copy()
        outcome, self.ready = self._call(actions), False
        begun = np.flatnonzero(restarted | (state["step"] != steps))
        sender, most_bits = self.scenario.sender, self._model.settings.largest_bits
        for copy in begun.tolist():
            sender.regroup(int(state["frame"][copy]), self.copies.packets, copy, most_bits)
        state["stale_stakes"][begun] = True
        self._ask_link(begun)
        state["command"], self.ready = LOOK, True
        return outcome._replace(observations=self._call(self._no_actions).observations)

    def _call(self, actions: Ints) -> Outcome:
        by_packet = self.copies.rounds.shape
        outcome = Outcome(
            np.empty((self.count, self._size)),
            np.zeros(self.count, REPORT),
            np.zeros(by_packet, bool),
            np.zeros(by_packet, np.int64),
        )
        if not self._shares:
            shares = self._share_out()
            self._advance = specialized(self._kernel, *shares[0], actions, outcome)
            self._shares = shares
        if len(self._shares) > 1:
            self.check_range(actions)  # or one part might move while another refuses
            self._threads.run(self._advance, [(*one, actions, outcome) for one in self._shares])
        elif not self._advance(*self._shares[0], actions, outcome):
            self.check_range(actions)
        return outcome

    def check_range(self, actions: Ints) -> None:
        if actions.view(np.uint64).max(initial=0) >= self.choices:  # negative ones too
            given = actions[0] if self.count == 1 else actions.squeeze()
            checked_actions(given, given.shape, self.choices)  # raises, naming the entry

    def _ask_link(self, copies: Ints) -> None:
        """Fill these copies' ladders from the user's own link, if there is one."""
        if self._own_link is None:
            return
        for copy in copies.tolist():
            state, packets = self.copies.state[copy], self.copies.packets.sizes["packets"][copy]
            bits = self.copies.packets.payload_bits[copy, :packets]
            for table, name in zip(
                self._ladders, ("shadowing_db", "seen_shadowing_db"), strict=False
            ):
                loss_db = float(state[name] + state["distance_loss_db"])
                table[copy, :packets] = self._own_link.ladders(self._model.radio, bits, loss_db)

    def frame_state(self) -> tuple[Packets, Records]:
        """Copy what the next step may replace."""
        packets = self.copies.packets
        # As bytes, since NumPy copies records field by field.
        sizes, state = (
            a.view(np.uint8).copy().view(a.dtype) for a in (packets.sizes, self.copies.state)
        )
        own = "payload_bits", "spells", "required", "queries", "spelt_in", "spelt_token"
        kept = {name: getattr(packets, name).copy() for name in own}
        return packets._replace(sizes=sizes, **kept), state

    def feedback(self) -> dict[str, Any]:
        return self.heard_by_row()

    def heard_by_row(self) -> dict[str, Any]:
        copies, state = self.copies, self.copies.state
        sent = np.arange(self.scenario.max_packets) < state["last_sent"][:, None]
        due_s = np.zeros(sent.shape)
        if self.scenario.harq_processes > 1:
            used = np.arange(self.scenario.harq_processes) < state["processes_used"][:, None]
            busy = rows, _ = np.nonzero(used & (copies.processes["due_s"] > 0))
            due_s[rows, copies.processes["packet"][busy]] = copies.processes["due_s"][busy]
        return {
            "steps": state["steps"].copy(),
            "sent": state["last_sent"].copy(),
            "actions": copies.actions * sent,
            "acks": copies.heard & sent,
            "rounds": copies.rounds * sent,
            "open": due_s > 0,
            "due_s": due_s,
        }

    def as_actions(self, actions: Any, shape: tuple[int, ...]) -> Ints:
        """Shape the actions for `advance`. The kernel checks the usual input's range faster."""
        if type(actions) is np.ndarray and actions.dtype == np.int64 and actions.shape == shape:
            return (actions if actions.flags.carray else actions.copy()).reshape(self.count, -1)
        return checked_actions(actions, shape, self.choices).reshape(self.count, -1)
