app_sources += files(
  'credential.c', 'date.c', 'es256.c', 'identity.c', 'party.c', 'passport.c', 'reach.c',
  'repository.c', 'sign.c', 'signer.c', 'tn_auth_list.c', 'verification.c', 'verify.c',
  'verstat.c')
