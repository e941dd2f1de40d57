"""The words that name fisheries tables. To teach xlstam another, add it to its line.

Each key lists the ideas that its words stand for; `finding/roles.py` turns ideas into a table's role.
Case, accents and punctuation do not matter, and the longest phrase wins.
"""

WORDS = {
    # The two axes
    "year": "year, years, yr, yrs, ár, år, année, années, año, años, anio, ano, anos, anno, jahr, jaar,"
    "rok, vuosi, год, годы, 年, 年度, 漁期年, 年份, 연도",
    "age": "age, ages, aldur, alder, ålder, âge, edad, edades, idade, età, alter, leeftijd, wiek, ikä,"
    "возраст, 年齢, 年龄, 연령, wr, winter rings, w rings, rings, age group, age class, age years",
    # What was caught
    "catch": "catch, catches, caught, removals, commercial, fishery, afli, afla, fangst, fångst, fang, fänge,"
    "vangst, captura, capturas, capture, captures, catture, prises, saalis, połowy, улов, уловы, вылов,"
    "漁獲, 渔获, 어획, residual catch, residual fleet",
    "catch numbers": "catage, canum, caa, cnaa, catch n, catchnum, catnum, 漁獲尾数, 渔获尾数, 어획미수",
    "landings": "landings, landing, landed, débarquements, desembarques, desembarcos, landanir, landinger,"
    "anlandungen, 水揚",
    "landings numbers": "latage, lanum, landings n",
    "discards": "discards, discard, discarded, rejets, descartes, brottkast, utkast, 投棄",
    "discards numbers": "datage, dinum, disnum, discards n",
    "catch biomass": "yield, yields, caton, 漁獲量, 漁獲重量, 渔获量, 어획량",
    "landings biomass": "laton",
    "landed": "landfrac, land frac, landed fraction, landing fraction, landings fraction, fraction landed,"
    "proportion landed, landed proportion",
    # Biology
    "weight": "weight, weights, wt, wts, wgt, waa, wtatage, watage, mass, mean w, þyngd, þyngdir,"
    "meðalþyngd, vekt, vægt, vikt, gewicht, poids, peso, pesos, paino, masa, масса, вес, 体重, 체중",
    "catch weight": "wcatch, weca, cwt, cwaa, waa catch, fangstvekt",
    "stock weight": "wstock, swt, swaa, bestandsvekt",
    "weight doubtful": "wmature, wspawn, wssb",
    "landings weight": "wlandings, wland, wela",
    "discards weight": "wdiscards, wdisc, wedi",
    "maturity": "maturity, mature, mat, maa, matprop, propmat, pmat, ogive, maturation, kynþroski,"
    "kynþroska, modning, modenhet, mognad, reife, maturité, madurez, maturidade, maturità,"
    "созревание, половозрелость, 成熟, 成熟率, 成熟割合, 성숙률",
    "mortality": "natural mortality, natmort, natmor, nat mort, nat mor, nat m, m at age, náttúrulegur dauði,"
    "naturlig dødelighet, naturlig dødelighed, natürliche sterblichkeit, mortalité naturelle,"
    "mortalidad natural, mortalidade natural, mortalità naturale, естественная смертность,"
    "自然死亡, 自然死亡係数, 자연사망",
    "f_before": "f before spawning, fishing mortality before spawning, propf, prop f, fprop, f prop,"
    "harvest spwn, f spwn",
    "m_before": "m before spawning, natural mortality before spawning, propm, prop m, mprop, m prop, m spwn",
    # Surveys
    "survey": "survey, surveys, tuning, tun, rall, tokt, togt, campagne, campaña, campanha, crucero,"
    "съемка, 調査, 调查",
    "survey index": "index, indices, indexes, idx, abund,"
    "indeks, indice, vísitala, vísitölur, индекс, cpue, lpue,"
    "catch per unit effort, catch per unit of effort, catch rate, catch rates, catch per tow, per tow,"
    "per unit effort, per unit of effort, per effort,"
    "per haul, per hour, 指数, 指標値, 資源量指数, 資源量指標値",
    "survey name": "ibts, bts, bits, bias, heras, evhoe, igfs, sns, dfs, dyfs, mik, medits, smb, smh, nefsc,"
    "acoustic, rv",
    "effort": "effort, efforts, fishing effort, sókn, innsats, aufwand, esfuerzo, esforço, усилие, 努力量",
    "timing": "timing, timings, surveytime, survey time, survey times, sample times",
    "cv": "cv, cvs, coefficient of variation, coefficients of variation, rse, log se, se log, log sd, sd log,"
    "sdlog, se of log, sd of log, 変動係数",
    "se": "se, sd, stderr, std err, std error, stdev, std dev, standard error, standard errors,"
    "standard deviation, standard deviations, 標準誤差",
    # What is measured, and in which unit
    "numbers": "numbers, number, num, nos, counts, individuals, fjöldi, antall, antal, anzahl, nombre,"
    "nombres, effectifs, número, números, численность, 尾数",
    "numbers thousands": "thousands, thousand, 000s, milliers, miles, 千尾",
    "numbers millions": "millions, million, millones, 百万尾",
    "biomass": "biomass, biomasse, biomasa, biomassa, in weight, by weight, биомасса",
    "tonnes": "tonnes, tonne, tons, ton, tonn, toneladas, kt, mt, 1000 t, thousand tonnes, トン",
    "grams": "g, gr, gram, grams, grammes, gramos, г",
    "kilograms": "kg, kgs, kilograms, kilos, кг",
    "percent": "%, percent, percentage, per cent, pct",
    "stock": "stock, population, abundance, recruits, recruitment, rec, stofn, stofni, bestand, población,"
    "запас, 資源, for biomass",
    "stock spawning": "ssb, spawning, spawning stock, spawning biomass, spawning stock biomass, 親魚量",
    # What is not data
    "result": "fitted, fit, fits, predicted, prediction, predictions, pred, expected, hat, chat, ihat,"
    "modelled, modeled, residual, residuals, resid, resids, res, deviations, devs, squared, squares, ssq,"
    "rss, nll, likelihood,"
    " log, ln, result, results, output, outputs, forecast, projected, projection, sop,"
    "fishing mortality, total mortality, fbar, f at age, n at age, z at age, natage, fatage, naa, faa, baa,"
    "saa, wcaa,"
    "nmatrix, fmatrix, stock n, harvest, harvest rate, exploitation, selectivity, selection, sel,"
    "vulnerability, catchability, survival, survivors, partial recruitment, ajusté, ajustado, prédit,"
    "predicho, estimé, résidus, residuos, residuales, mortalité par pêche, mortalidad por pesca,"
    "資源尾数, 資源量, 資源重量, 漁獲係数, 漁獲死亡係数, 選択率, 残差, 予測",
    "other": "length, lengths, cm, mm, longueur, talla, lengd, lengde, 体長, 銘柄, sample, samples, sampled,"
    "sample size, sample sizes, nsamp, ess, neff, tows, hauls, stations, otoliths, aged, measured, price,"
    "prices, fecundity, temperature, cohort, cohorts, year class, yearclass, variance, var, weighting,"
    "weightings, likelihood weights, observation weights, lambda, multiplier, ratio, notes, tac, quota",
    "share": "proportion, proportions, prop, fraction, composition, compositions, comp, comps, share, 組成",
    "doubtful": "estimate, estimates, estimated, est, simulated, sim, true, smoothed, scaled,"
    "old, previous, backup, copy, wrong, unused, alternative, tune, 推定",
    "full": "full",
    "observed": "observed, obs, observations, input, inputs, observé, observado, 観測",
    # How a table is divided
    "season": "season, seasons, step, time step,"
    " quarter, quarters, qtr, month, half year, semester, trimestre, q 1, q 2, q 3,"
    "q 4, spring, summer, autumn, fall, winter",
    "group": "area, region, division, subdivision, sex, country, unit, iter",
    "group species": "species, spp, fishstock, especie, espèce",
    "group name": "fleet, fleets, gear, vessel, ship, métier, flota, flotte",
    # Words that say nothing
    "": "at, by, in, of, the, and, for, from, per, a, to, de, del, la, en, par, por, aux, au, em, eftir,"
    "y, t, ay, iy, data, dat, table, tab, sheet, matrix, mean, average, total, all, annual, value, values,"
    "continued, cont, vpa, xsa, sca, model, medio, moyen, 別, の, 平均, res doc, statistical catch at age,"
    "catch at age model, catch at age analysis",
}

# These count only as a whole name, or as one end of a file's name: `C`, `ex1_M`, `cod_cn`.
SYMBOLS = {
    "catch numbers": "c, cn, cay, oc",
    "survey index": "i, u, ou",
    "mortality": "m, nm",
    "weight": "w",
    "catch weight": "cw, wc",
    "stock weight": "sw, ws, west",
    "landings weight": "lw",
    "discards weight": "dw",
    "maturity": "mo",
    "landed": "lf",
    "f_before": "pf",
    "m_before": "pm",
    "result": "n, f, z, b, q, r, s, low, high, lo, hi, lower, upper, lci, uci",
}
