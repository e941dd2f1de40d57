"""Each of CEATTLE's own doubts is raised where it should be, and not for a sound model."""

from dataclasses import replace

import numpy as np

from xlstam.models.ceattle import doubts
from xlstam.models.ceattle.data import Form, Selectivity
from xlstam.models.ceattle.model import Ceattle
from xlstam.models.ceattle.options import CeattleOptions
from xlstam.models.ceattle.simulate import Scenario, simulate
from xlstam.models.parameters import Restriction

DATA = simulate(2, Scenario(range(1, 7), range(2000, 2015))).data


def kinds(model):
    return [doubt.kind for doubt in model.doubts(model.fit())]


def at_the_start(model):
    found = model.evaluate(model.parameters.start, *doubts.NEEDED)
    return [doubt.kind for doubt in doubts.doubts(model.table, found, np.zeros(len(model.table.kinds), bool))]


def test_a_sound_model_has_none():
    assert kinds(Ceattle(DATA, CeattleOptions(predation=1))) == []


def test_a_scale_that_rests_on_a_bound():
    bound = Restriction("q Prey survey", "upper", 0.7), Restriction("q Prey survey", "lower", 0.69)
    assert "scale on a bound" in kinds(Ceattle(DATA, CeattleOptions(restrictions=bound)))


def test_spawners_that_no_fleet_selects():
    young = Selectivity(Form.Fixed, given=np.tile([1, 1, 0.2, 0, 0, 0.0], (15, 1)))
    fleets = tuple(replace(one, selectivity=young) if one.species == 0 else one for one in DATA.fleets)
    assert "unseen spawners" in at_the_start(Ceattle(replace(DATA, fleets=fleets)))
    assert "unseen spawners" not in at_the_start(Ceattle(DATA))


def test_rations_in_grams_and_a_size_preference_without_stomachs():
    predator = replace(DATA.species[0], foraging=DATA.species[0].foraging * 1000)
    greedy = Ceattle(
        replace(DATA, species=(predator, DATA.species[1])), CeattleOptions(predation=1, passes=2)
    )
    assert "extreme predation" in at_the_start(greedy)
    assert "suitability without diets" in at_the_start(Ceattle(DATA, CeattleOptions(1, suitability=(0, 4))))
