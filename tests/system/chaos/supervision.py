"""Events of supervised commands: sudo, and what partners, strangers and root do about it."""

from harness.wait import wait_until

from .commands import Command, install
from .policies import SUPERVISED
from .scene import Scene

MOST_COMMANDS = 2


class Supervision:
    def __init__(self, scene: Scene, files, costly: float) -> None:
        install(files)
        self._scene = scene
        self._costly = costly
        self._commands: dict[Command, str] = {}  # each with its state as last recorded

    def weights(self):
        holders = self._holders()
        # Under approve, a command gets far only if there is a partner to ask.
        sudo = 0.05 if not holders else 4 if any(r["partners"] for r in holders) else 0.5
        return {self.sudo: self._costly * sudo if len(self._commands) < MOST_COMMANDS else 0,
                self.act_on_command: sum(60 if state == "pending" else 8 for state in self._commands.values())}

    def observe(self) -> bool:
        """False if the daemon is gone."""
        scene = self._scene

        def outcome():
            if not (reply := scene.as_root("Commands")):
                return "down"
            return all(command.agrees_with(reply["parameters"]["commands"]) for command in self._commands)

        if not self._commands:
            return True
        if wait_until(outcome, "the commands' processes to be as rbacd lists them") == "down":
            return False
        scene.record("commands", commands=[
            {"command": command.number, "state": command.state, "has_run": command.has_run()}
            for command in self._commands])
        for command, before in list(self._commands.items()):
            if command.state != before:
                is_lost = before != "new" and all(r["session"] != command.session for r in self._holders())
                scene.counts[f"commands from {before} to {command.state}" + ", role lost" * is_lost] += 1
            self._commands[command] = command.state
            if command.state == "gone":
                command.close()
                del self._commands[command]
        return True

    def await_starts(self) -> None:
        for command in self._commands:
            command.await_start_or_exit()

    def close(self) -> None:
        for command in self._commands:
            command.close()

    def sudo(self) -> None:
        scene = self._scene
        session = scene.dice.choice([r["session"] for r in self._holders()] or list(scene.logins))
        number = scene.counts["events"]
        self._commands[Command(number, session, scene.logins[session])] = "new"
        scene.record("sudo", command=number, session=session, role=SUPERVISED)

    def act_on_command(self) -> None:
        """Mostly by a partner, and mostly what fits the command's state."""
        scene = self._scene
        command = scene.dice.choice(list(self._commands))
        likely = {"pending": "approve", "running": "pause", "paused": "resume"}[command.state]
        action = scene.dice.choice([likely] * 7 + ["approve", "deny", "pause", "resume", "end"])
        ids = [partner["session"] for partner in command.listed["partners"]]
        partners = [number for number in scene.logins if scene.daemons_ids.get(number) in ids]
        number = scene.dice.choice(partners * 4 + [scene.pick_login()[0], None])
        call = scene.logins[number].call if number else scene.as_root
        reply = call("ActOnCommand", id=command.listed["id"], action=action)
        if not reply or reply.get("error") != "io.rbacd.Busy":
            by = {"session": number} if number else {}
            scene.record_call("act", reply, command=command.number, action=action, **by)

    def _holders(self):
        return [r for r in self._scene.requests if r["role"] == SUPERVISED and r["state"] == "active"]
