! McCall's job search. Reads theta from theta.txt, and writes four moments of the population to moments.txt.
program search
  implicit none
  integer, parameter :: dp = kind(1d0), n = 201
  real(dp) :: benefit, mu, sigma, waiting, exits, mean_log, sd_log
  real(dp), dimension(n) :: scores, wages, chances, gains, surplus, taken
  integer :: i, file

  open (newunit=file, file='theta.txt', status='old')
  read (file, *) benefit, mu, sigma
  close (file)
  scores = [(-4 + 8*real(i, dp)/(n - 1), i=0, n - 1)]
  wages = exp(mu + sigma*scores)
  chances = exp(-0.5_dp*scores**2)
  chances = chances/sum(chances)

  ! A logit shock to each decision keeps the moments smooth in theta.
  waiting = benefit
  do i = 1, 300
    gains = (wages - waiting)/0.05_dp
    surplus = 0.05_dp*(max(gains, 0.0_dp) + log(1 + exp(-abs(gains))))
    waiting = 0.1_dp*benefit + 0.9_dp*(waiting + sum(chances*surplus))
  end do

  taken = chances/(1 + exp(-gains))
  exits = sum(taken)
  mean_log = sum(taken*log(wages))/exits
  sd_log = sqrt(sum(taken*(log(wages) - mean_log)**2)/exits)
  open (newunit=file, file='moments.txt')
  write (file, *) exits, mean_log, sd_log, sum(taken*wages)/exits
  close (file)
end program search
