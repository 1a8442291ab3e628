# McCall's job search. Reads θ from theta.txt, and writes four moments of the population to moments.txt.
function moments(benefit::Float64, mu::Float64, sigma::Float64)::Vector{Float64}
    scores = range(-4, 4, 201)
    wages = exp.(mu .+ sigma .* scores)
    chances = exp.(-0.5 .* scores .^ 2)
    chances /= sum(chances)

    # A logit shock to each decision keeps the moments smooth in θ.
    waiting, gains = benefit, zero(wages)
    for _ in 1:300
        gains = (wages .- waiting) ./ 0.05
        surplus = 0.05 .* (max.(gains, 0) .+ log1p.(exp.(-abs.(gains))))
        waiting = 0.1 * benefit + 0.9 * (waiting + sum(chances .* surplus))
    end

    taken = chances ./ (1 .+ exp.(-gains))
    exits = sum(taken)
    mean_log = sum(taken .* log.(wages)) / exits
    sd_log = sqrt(sum(taken .* (log.(wages) .- mean_log) .^ 2) / exits)
    [exits, mean_log, sd_log, sum(taken .* wages) / exits]
end

theta = parse.(Float64, readlines("theta.txt"))
write("moments.txt", join(moments(theta...), " "))
